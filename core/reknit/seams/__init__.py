"""Seams: graph cuts that place them, and gradient-domain blending that hides them."""
