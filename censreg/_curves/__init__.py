"""A response's distribution without a model: Kaplan-Meier, Aalen-Johansen and Turnbull."""
