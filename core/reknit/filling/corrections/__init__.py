"""Filling again only what a change reaches."""
