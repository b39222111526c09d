"""The language of formulas: from one, with its frame, to a Sample."""
