# %% [markdown]
# # The simulations of Khan and Tamer (2005)
#
# Four designs cross equal or unequal spread with censoring that does or does not depend on x. Only
# `khan_tamer` is consistent in all. The paper's "HKP" is our `rclad`. As defined, the designs
# censor more than the 25 to 35% that it states:

# %%
from comparison import agreement, beside, plot, table, with_readings

from censreg.simulate import design, run

for name in ("kt_1", "kt_2", "kt_3", "kt_4"):
    print(name, f"{1 - design(name).sample(100_000).d.mean():.0%}")

# %% [markdown]
# A small run of the fourth design:

# %%
quick = run("kt_4", ["khan_tamer", "rclad"], n=200, reps=30, n_jobs=1)
quick[["median_bias", "median_bias_mcse", "median_abs_error"]]

# %% [markdown]
# The full study, 401 samples each of 50, 100, 200 and 400 rows, is stored; `make studies` reruns
# it. This many of the printed figures agree with ours:

# %%
cells = beside("khan_tamer", last_digit=1e-4)
agreement(cells)

# %%
ax = plot(cells, "median_abs_error")

# %% [markdown]
# ## Why they differ
#
# `readings.py` computes as the paper seems to have. Its Buckley-James leaves the Kaplan-Meier
# estimate's leftover mass at a residual of 0, and its `rclad` stops the iteration of Honoré, Khan
# and Powell early. Neither is confirmed by the authors' code. On new samples this many figures
# agree:

# %%
readings = beside("khan_tamer", last_digit=1e-4, study="readings")
cells = with_readings(cells, readings)
agreement(readings)

# %% [markdown]
# We know no cause for `rclad` in Table III, for `ying` in Tables II to IV, or for `khan_tamer`'s
# bias, which is mostly upward in print and slightly downward here. Our objective is tested against
# the literal triple sum. The paper starts its search at the truth, but doing so does not give its
# figures either.

# %% [markdown]
# ## The tables
#
# Each entry is ours ± its Monte Carlo error, then the printed figure in brackets. A † marks a
# difference, and a ? a figure that is too noisy to judge, by
# [these rules](../../docs/reproduction.md#how-the-simulations-are-judged).

# %% [markdown]
# ### Table I: equal spread, independent censoring

# %%
table(cells, "kt_1")

# %% [markdown]
# ### Table II: unequal spread, independent censoring

# %%
table(cells, "kt_2")

# %% [markdown]
# ### Table III: equal spread, dependent censoring

# %%
table(cells, "kt_3")

# %% [markdown]
# ### Table IV: unequal spread, dependent censoring

# %%
table(cells, "kt_4")
