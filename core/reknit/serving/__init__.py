"""The way from a painted hole to its fill, which the editor, its batches and the commands share."""
