"""Whether a fit can be trusted. Each check is a file of its own; `assessment` runs them."""
