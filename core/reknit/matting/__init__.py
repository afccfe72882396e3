"""The soft outline of what is kept: how much of each pixel it covers, and in which colour."""
