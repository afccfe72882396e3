"""Blocks of metadata, whichever format holds them."""
