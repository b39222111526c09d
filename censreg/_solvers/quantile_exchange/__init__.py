"""Exact minima of piecewise linear losses, by moving from vertex to vertex."""
