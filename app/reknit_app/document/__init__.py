"""The state of the work and its history. No widgets."""
