"""Whether a fit can be trusted: its support, its health, and its sensitivity to assumptions."""
