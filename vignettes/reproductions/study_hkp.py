# %% [markdown]
# # The simulations of Honoré, Khan and Powell (2002)
#
# Six estimators meet seven designs, with `T = -1 + x + error`. The paper's "Koul et al." is our
# `ipcw`. Here is a small run of the second design, whose errors are Cauchy.

# %%
from comparison import agreement, beside, plot, table, with_readings

from censreg.simulate import run

quick = run("hkp_2", ["rclad", "buckley_james"], n=100, reps=50, n_jobs=1)
quick[["median_bias", "median_abs_error", "median_abs_error_mcse"]]

# %% [markdown]
# The full study, 1,001 samples each of 100, 200 and 400 rows, is stored; `make studies` reruns it.
# This many of the printed figures agree with ours:

# %%
cells = beside("hkp", last_digit=1e-4)
agreement(cells)

# %%
ax = plot(cells, "mean_abs_error")

# %% [markdown]
# ## Why they differ
#
# Most differences come from how the paper computed. `readings.py` does as it seems to have done:
#
# - **`rclad`** runs the paper's iteration from least squares, and stops it at a squared step of
#   0.001. That is short of the minimum, which we go on to.
# - **`buckley_james`** leaves the Kaplan-Meier estimate's leftover mass at a residual of 0. We put
#   it on the largest residual.
# - **`ipcw`** gives the row with the largest response no weight.
# - **`ying`** runs Nelder-Mead from a simplex that holds the truth, which a user does not have.
#   In Table 7 the estimator is inconsistent, and that start hides it.
# - **Table 4** has t(3) errors that are not rescaled as the text says, but for `ipcw`. So has
#   `ying` in Table 2.
#
# Each of these was the best of several guesses, and none is confirmed by the authors' code. So they
# were run again on new samples, where this many of the printed figures agree:

# %%
readings = beside("hkp", last_digit=1e-4, study="readings")
cells = with_readings(cells, readings)
agreement(readings)

# %% [markdown]
# **`rstls`** lacks the paper's upward bias, and mostly has a smaller RMSE. Stopping its iteration
# early and dropping late censoring times gave only 72 of the 120 figures of Tables 1 to 5 on new
# samples, so we do not count that as the cause. In Table 6, up to 8% of the samples have no minimum
# near the median fit. Those fits are marked, and count in the figures.
#
# **`yang`** is our own reading of Yang (1999), and is mostly far more precise than printed. The
# paper reports that its search for this estimator was sensitive to the start.
#
# **`ipcw`'s slope in Table 7** differs for no cause that we know.

# %% [markdown]
# ## The tables
#
# Each entry is ours ± its Monte Carlo error, then the printed figure in brackets. A † marks a
# difference, and a ? a figure that is too noisy to judge, by
# [these rules](../../docs/reproduction.md#how-the-simulations-are-judged).

# %% [markdown]
# ### Table 1: normal errors

# %%
table(cells, "hkp_1")

# %% [markdown]
# ### Table 2: Cauchy errors

# %%
table(cells, "hkp_2")

# %% [markdown]
# ### Table 3: t(2) errors

# %%
table(cells, "hkp_3")

# %% [markdown]
# ### Table 4: t(3) errors

# %%
table(cells, "hkp_4")

# %% [markdown]
# ### Table 5: errors of scale exp(x)

# %%
table(cells, "hkp_5")

# %% [markdown]
# ### Table 6: errors of scale exp(-x)

# %%
table(cells, "hkp_6")

# %% [markdown]
# ### Table 7: censoring that depends on x

# %%
table(cells, "hkp_7")
