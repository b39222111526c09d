# %% [markdown]
# # The simulations of Zhou (2006)
#
# Models A and B have one uniform covariate, and C and D have three covariates. In B and D the
# errors' spread grows with a covariate. The mean of the censoring time is solved for, so that 10,
# 25 or 45% is censored. With `n_boot`, a run also measures how often the intervals cover.

# %%
from comparison import agreement, beside, plot, table, with_readings

from censreg.simulate import run

quick = run("zhou_b_25", "zhou", n=100, reps=50, n_boot=200, n_jobs=1)
quick[["bias", "rmse", "coverage", "coverage_mcse"]]

# %% [markdown]
# The full study, 1,000 samples of 100 rows, is stored; `make studies` reruns it. Intervals come
# from 1,000 replicates for `zhou` and 100 for `ying`. This many of the printed figures agree with
# ours:

# %%
cells = beside("zhou", last_digit=1e-3)
agreement(cells)

# %%
ax = plot(cells, "sd")

# %% [markdown]
# ## Where they differ
#
# **`zhou`** agrees in every figure, although [its steps](../../docs/methods.md) depart from the
# paper's where the covariates explain little or follow-up is short.
#
# **`ying`'s spread** is smaller than printed. The paper searches a grid for the lowest point, and
# we take the near-root by a consistent start, so most of the gap that it reports between the two
# estimators closes. We did not rerun the grid.
#
# **`ying`'s intervals** resample by default, and the paper's invert a test, as
# `conf_int(kind="profile")` does. In 200 samples ours cover too often in Model A, as
# the paper's do. In Model B they also cover too often, where the paper's cover too seldom.

# %%
inverted = beside("zhou", last_digit=1e-3, study="ying_intervals")
inverted = inverted[inverted.measure.str.startswith("coverage")]
cells = with_readings(cells, inverted)
table(inverted, "zhou_[ab].*")

# %% [markdown]
# ## The tables
#
# Each entry is ours ± its Monte Carlo error, then the printed figure in brackets. A † marks a
# difference, and a ? a figure that is too noisy to judge, by
# [these rules](../../docs/reproduction.md#how-the-simulations-are-judged).

# %% [markdown]
# ### Tables 1a and 1b: one covariate

# %%
table(cells, "zhou_[ab].*")

# %% [markdown]
# ### Table 2: three covariates

# %%
table(cells, "zhou_[cd].*")
