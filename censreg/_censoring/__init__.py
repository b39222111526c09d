"""Models for the censoring survivor S(t | x), behind one interface."""
