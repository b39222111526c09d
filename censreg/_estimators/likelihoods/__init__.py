"""Maximum likelihood: the errors' laws, the log-likelihood, and the models built on them."""
