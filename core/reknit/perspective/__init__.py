"""Planes seen in perspective, and whole copies of a hole's surroundings along them."""
