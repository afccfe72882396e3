"""Holes across the join of a 360° panorama, or at its poles."""
