"""Repeated least squares, and Newton's method for smooth losses."""
