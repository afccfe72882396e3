"""Holes in sky, walls and paper, which need a surface and its grain rather than patches."""
