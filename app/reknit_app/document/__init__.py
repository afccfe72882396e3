"""The state of the work and its undo history. Nothing here imports Qt."""
