"""Showing a photo: the view, and what is drawn over it."""
