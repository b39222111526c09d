"""Standard errors: from the information, a sandwich, or replicates."""
