"""Models in which groups of rows have effects of their own, random or absorbed."""
