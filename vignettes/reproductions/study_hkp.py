# %% [markdown]
# # The simulations of Honoré, Khan and Powell (2002)
#
# Six estimators meet seven designs, with `T = -1 + x + error`. The paper's "Koul et al." is our
# `ipcw`. Here is a small run of the second design, whose errors are Cauchy.

# %%
import numpy as np
import pandas as pd
from comparison import agreement, beside, plot, table

from censreg.simulate import Design, run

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
# **Buckley-James.** When the largest residual is censored, the Kaplan-Meier estimate leaves some
# mass over. We put it on that residual. Leaving it at 0 instead, as `readings.py` does, gives the
# paper's figures in every table but the fourth. Under Table 2's Cauchy errors a few samples sway
# any average, so its RMSE and mean absolute error are mostly undecided either way.
#
# **Ying et al. in Table 7.** The estimator is inconsistent there, and ours shows it. The paper ran
# Nelder-Mead from a simplex that holds the truth. On our objective that search stays near the
# truth too, and gives the printed biases.

# %%
agreement(beside("hkp", last_digit=1e-4, study="readings"))

# %% [markdown]
# **Table 4.** The text says that its t(3) errors are rescaled to the normal's interquartile range.
# The printed errors of `rclad` are close to those of a t(3) left as it is, which is 13% wider. A
# design of your own shows it: the paper's RMSE at n = 100 is 0.165 and 0.186, and ours in that
# table is 0.142 and 0.153.


# %%
def draw(n, rng):
    x, limit = rng.standard_normal(n), rng.uniform(-1.5, 1.5, n)
    time = -1 + x + rng.standard_t(3, n)
    return pd.DataFrame({"x": x, "y": np.minimum(time, limit), "d": time <= limit})


unscaled = Design("Surv(y, d) ~ x", draw, {"Intercept": -1, "x": 1})
run(unscaled, "rclad", n=100, reps=400, n_jobs=1)[["rmse", "rmse_mcse"]]

# %% [markdown]
# **`yang`** is our own reading of Yang (1999), and its errors are mostly far smaller than the
# printed ones. The paper reports that its search for this estimator was sensitive to the start.
#
# **`rstls`** lacks the paper's upward bias and mostly has a smaller RMSE, for no cause that we
# know. In Table 6, 8%, 4% and 2% of the samples of 100, 200 and 400 rows have no minimum near the
# median fit. There `rstls` stops where its equations come closest to a root, and marks the fit as
# in doubt. Those fits count in the figures.
#
# **`rclad`, `ipcw` and `ying`** mostly have the printed spread, but the printed biases are lower,
# by up to 0.04 for the first two where censoring is independent. We know no cause.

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
