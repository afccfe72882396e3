"""From a photo and a hole to a result: validate, cut windows, run a method, and render."""
