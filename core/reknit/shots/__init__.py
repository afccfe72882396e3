"""Aligning other shots of the scene with the photo, and judging which parts of them a fill can use."""
