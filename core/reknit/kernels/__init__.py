"""Compiling, threads and random numbers for the compiled loops."""
