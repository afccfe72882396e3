"""The recognition model: its file, its forward pass, and features of parts of a photo. It never makes a pixel."""
