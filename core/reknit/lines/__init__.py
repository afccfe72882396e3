"""Edges that run into a hole: finding them, joining them across it, and holding a fill to them."""
