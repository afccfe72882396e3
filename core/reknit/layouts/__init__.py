"""Work out roughly what lies behind a large hole, on a small copy of its window."""
