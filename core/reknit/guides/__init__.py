"""What a user can tell a removal besides its hole, one module a guide."""
