"""Matplotlib pictures. Each takes `ax` and returns it."""
