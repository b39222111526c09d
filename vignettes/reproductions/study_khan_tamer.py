# %% [markdown]
# # The simulations of Khan and Tamer (2005)
#
# Four designs cross equal or unequal spread with censoring that does or does not depend on x. Only
# `khan_tamer` is consistent in all. The paper's "HKP" is our `rclad`. As defined, the designs
# censor more than the 25 to 35% that it states:

# %%
from comparison import agreement, beside, plot, table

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
# `readings.py` tries two things. Its Buckley-James leaves the Kaplan-Meier estimate's leftover mass
# at a residual of 0, where we put it on the largest residual. That gives the printed figures. And
# it searches the objectives of `khan_tamer` and `ying` as the paper does, by Nelder-Mead from a
# simplex that holds the truth:

# %%
readings = beside("khan_tamer", last_digit=1e-4, study="readings")
agreement(readings)

# %% [markdown]
# That search accounts for much of Table IV: `khan_tamer` loses the bias that it has with a start
# from the data, and `ying` takes the printed signs. A user has no truth to start from, so expect
# our figures.

# %%
table(readings[readings.n == 200], "kt_4")

# %% [markdown]
# The search does not explain the rest. In Tables I and II `khan_tamer`'s printed bias is mostly
# upward, and ours is slightly downward under either search; our objective is tested against the
# literal triple sum. `ying` differs in Tables II and III, and `rclad` mostly in Tables III and IV,
# where it is inconsistent.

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
