"""Deciding what the hole is: quick select, growing, tidying and finding dust. All of it comes before `complete`."""
