"""One module a file format: what its files hold beside the pixels, and how to write them."""
