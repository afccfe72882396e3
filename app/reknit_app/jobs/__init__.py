"""Work that runs in the background, and the models that hold its results."""
