"""Regions: segmentation, hole-bounded regions, their connections, and the structure drawn from them."""
