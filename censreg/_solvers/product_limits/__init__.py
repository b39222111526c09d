"""Kaplan-Meier estimates, in windows of rows or of residuals, and what is read off them."""
