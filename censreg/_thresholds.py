"""Every statistical threshold of the checks and the errors, with its source or its reason."""

from __future__ import annotations

import math

# Sensitivity

LEVEL = 0.01
"""The level of each test that a summary makes unasked. Five of them then share about 5%."""
MATERIAL = 0.5
"""A bias of this many standard errors makes a 95% interval miss 8% of the time."""
EVENTS_A_PARAMETER = 10
"""A test needs this many events, and clusters, for each parameter (Peduzzi et al. 1995)."""
DECISIVE = 1.96
"""One row decides a quantity if it moves it by this many standard errors: out of its interval."""

# Support

FEWEST = 3
"""The fewest rows whose scatter says anything of their noise."""
MOST, NEARLY_ALL = 0.5, 0.8
"""The shares of fits beyond follow-up that draw a warning, and a mark. Past the second, replays of
the Wilms' tumour study find the objective too flat for its replicates to measure."""
FAR_OUTSIDE = 0.25
"""A prediction extrapolates once a column lies beyond its range by this share of that range. It
is a convention, which lets a round number just past the data pass."""
UNSEEN_LOCATION = 0.3
"""With more of the errors unseen, replays with skewed errors find a law's location biased."""

# Advice

MORE_PRECISE = 1.5
"""A ratio of standard errors that is worth a remark: it stands for over twice the rows."""


def material_share(rows: float) -> float:
    """The share of the rows whose loss biases a mean by about `MATERIAL` standard errors."""
    return min(0.1, 0.7 / math.sqrt(rows))
