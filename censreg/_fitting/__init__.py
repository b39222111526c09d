"""From a checked request to a stored fit."""
