# %% [markdown]
# # The simulations of Zhou (2006)
#
# Models A and B have one uniform covariate, and C and D have three covariates. In B and D the
# errors' spread grows with a covariate. The mean of the censoring time is solved for, so that 10,
# 25 or 45% is censored. With `n_boot`, a run also measures how often the intervals cover.

# %%
from comparison import agreement, beside, plot, table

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
# ## Why they differ
#
# **`zhou`** differs only in the intercept's bias in Table 2 at 45% censoring, by a tenth or two of
# its standard deviation. Our margin `c0` has a floor that the paper's lacks; we do not know that
# this is the cause.
#
# **`ying`'s intervals** are not the paper's: it inverts a test, and we resample. Ours are nearer
# their nominal level in most rows.
#
# **`ying`'s spread** is smaller than printed. The paper searches a grid for the lowest point, and
# we take the near-root by a consistent start, so most of the gap that it reports between the two
# estimators closes. We did not rerun the grid.

# %% [markdown]
# ## The tables
#
# Each entry is ours ± its Monte Carlo error, then the printed figure in brackets. A † marks a
# difference; the [verdicts](../../docs/reproduction.md) give the rule.

# %% [markdown]
# ### Tables 1a and 1b: one covariate

# %%
table(cells, "zhou_[ab].*")

# %% [markdown]
# ### Table 2: three covariates

# %%
table(cells, "zhou_[cd].*")
