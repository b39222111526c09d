"""What every family of kernels stands on: compilation, small loops, least squares and sorting."""
