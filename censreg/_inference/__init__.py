"""Replicates, covariances and tests."""
