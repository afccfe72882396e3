"""Patches: pyramids, distances, nearest-neighbour search, transforms and voting."""
