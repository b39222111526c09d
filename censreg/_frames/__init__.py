"""The user's table and its columns, read into a few plain kinds. Nothing here knows formulas."""
