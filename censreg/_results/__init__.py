"""Result objects, and their tables and plots."""
