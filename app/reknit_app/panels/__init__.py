"""The docks, and the compare view."""
