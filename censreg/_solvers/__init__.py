"""Array kernels. Nothing here imports pandas or formulaic."""
