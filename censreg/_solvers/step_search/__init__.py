"""Searches for the minimum of a step function, and the criteria that they evaluate."""
