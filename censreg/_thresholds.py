"""The statistical thresholds of the checks, each with its source or its reason.

"The replays" are the simulations of `docs/coverage.md`.
"""

from __future__ import annotations

import math

# Sensitivity

LEVEL = 0.01
"""The level of each test that a summary makes unasked. Five of them then share about 5%."""
MATERIAL = 0.5
"""A bias of this many standard errors makes a 95% interval miss 8% of the time."""
EVENTS_A_PARAMETER = 10
"""A test needs this many events, and clusters, for each parameter (Peduzzi et al. 1995)."""
DECISIVE = 0.05
"""One row decides a quantity if it moves it out of its interval at this alpha."""

# Support

FEWEST = 3
"""The fewest rows whose scatter says anything of their noise. A level needs twice as many for a
quantile, which has two sides."""
FEW_CLUSTERS, VERY_FEW_CLUSTERS = 20, 8
"""Cameron and Miller (2015) put "few" at under 20. Under 8, Student's t does not make up for it."""
EVENTS_A_LEVEL = 10
"""With fewer for each of a factor's many levels, the slopes' intervals miss over 7% in
`benchmarks/groups.py`."""
NEARLY_ALL = 0.8
"""With a larger share of the fits beyond follow-up, replays of the Wilms' tumour study find the
objective too flat for its replicates to measure, unless every row's limit is known."""
MANY_BEYOND, MANY_AT_A_LIMIT = 0.2, 0.75
"""Smaller shares draw only a warning. It comes later for a known limit, where users expect many
fits to lie, as in any model of spending that stops at zero."""
FAR_OUTSIDE = 0.25
"""A prediction extrapolates once a column lies beyond its range by this share of that range. It
is a convention, which lets a round number just past the data pass."""
UNSEEN_LOCATION = 0.3
"""With more of the errors unseen, replays with skewed errors find a law's location biased."""
WEAK_INSTRUMENTS = 10
"""Staiger and Stock's (1997) bound on the first stage's F."""

# Health

MOST_FAILURES = 0.25
"""With a larger share of failed replicates, the rest no longer stand for all."""
MANY_REPLICATES = 0.05
"""To leave out this share of the replicates can cost an interval all of its nominal 5%. Wild ones
are counted on both sides, so the share for them is twice this."""
WILD = 5.0
"""In robust standard deviations, beyond which a normal replicate lies once in a million."""

# Advice

MORE_PRECISE = 1.5
"""A ratio of standard errors that is worth a remark: it stands for over twice the rows."""
LOWER_QUANTILES = (0.25, 0.1)
"""The only quantiles that are advised in place of the user's. A search over more would shop."""


def material_share(rows: float) -> float:
    """The share of the rows whose loss biases a mean by about `MATERIAL` standard errors."""
    return min(0.1, 0.7 / math.sqrt(rows))
