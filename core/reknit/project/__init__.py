"""A photo and its removals, with no Qt and no files."""
