# %% [markdown]
# # The simulations of Heuchenne and Van Keilegom (2007)
#
# The paper sets its estimator beside Buckley-James in three families of designs, with one uniform
# covariate. Its point is the third, where the errors' spread grows with x and Buckley-James is the
# more biased. Here is a small run of that family's last row.

# %%
from comparison import agreement, beside, plot, table

from censreg.simulate import run

quick = run("hvk_hetero_4", ["buckley_james", "hvk"], n=100, reps=50, n_jobs=1)
quick[["bias", "bias_mcse", "variance"]]

# %% [markdown]
# The full study, 500 samples of 100 rows for each row of each table, is stored; `make studies`
# reruns it. Tables 1 and 2 use `scale="constant"`. This many of the printed figures agree with
# ours:

# %%
cells = beside("hvk", last_digit=1e-3)
agreement(cells.assign(design=cells.design.str.split("_").str[1]))

# %%
ax = plot(cells, "bias")

# %% [markdown]
# The two that differ are `hvk`'s slopes in the second row of Table 2. Buckley-James strays the same
# way on those samples, so chance is the likely cause.

# %% [markdown]
# ## The tables
#
# Each entry is ours ± its Monte Carlo error, then the printed figure in brackets. A † marks a
# difference, and a ? a figure that is too noisy to judge, by
# [these rules](../../docs/reproduction.md#how-the-simulations-are-judged).

# %% [markdown]
# ### Table 1: normal errors

# %%
table(cells, "hvk_normal.*")

# %% [markdown]
# ### Table 2: extreme-value errors

# %%
table(cells, "hvk_weibull.*")

# %% [markdown]
# ### Table 3: heteroscedastic errors

# %%
table(cells, "hvk_hetero.*")
