"""Several fills of one hole, for the compare view and for `reknit compare`. Nothing here imports Qt."""
