"""SAM 2.1 with the Hiera-tiny encoder (Ravi et al. 2024), which outlines whatever a click or a box points at.

`looks` runs the slow image encoder once for a part of a photo. `answers` runs the quick mask decoder for each prompt.
The parts of the model that follow an object through a video are not used.
"""
