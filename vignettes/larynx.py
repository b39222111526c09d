# %% [markdown]
# # Cancer of the larynx
#
# Heuchenne and Van Keilegom (2007) regress the log survival time of 90 men on their log age, by
# Buckley-James and by their own estimator, which imputes from a smooth location and scale.
#
# `hvk` smooths over a column of the data, so we make the log age one, as the paper does. Their
# model for these data has a constant scale, and they try 16 bandwidths.

# %%
import numpy as np
import pandas as pd

import censreg

larynx = censreg.datasets.load_larynx()
larynx["log_age"] = np.log(larynx.age)
formula = "Surv(log(time), delta) ~ log_age"
hvk = censreg.fit(formula, larynx, "hvk", scale="constant", n_bandwidths=16, se="conditional")
bj = censreg.fit(formula, larynx, "buckley_james")
print(hvk.summary())

# %% [markdown]
# Buckley-James agrees with the paper, down to the cycle of three values that it reports. The new
# estimator is a thirtieth of a standard error away; the paper does not give its grid of bandwidths.
# The percentiles are the replicates' own, as in the paper; `conf_int` widens them for so few rows.
#
# The summary doubts the intercept, which the paper does not: follow-up ends before a quarter of
# the errors' distribution is seen, so the level of the mean is uncertain.

# %%
print("Cycle length:", bj.details["cycle"])
low, high = hvk.draws.quantile([0.025, 0.975]).to_numpy()
figures = {
    "Buckley-James": [*bj.params, 5.64, -1.03],
    "hvk": [*hvk.params, 5.39, -0.97],
    "its variance": [*hvk.bse**2, 18.32, 1.05],
    "2.5th percentile": [*low, -2.65, -3.10],
    "97.5th percentile": [*high, 14.00, 0.92],
}
pd.DataFrame(figures, index=["intercept", "slope", "printed intercept", "printed slope"]).T

# %% [markdown]
# ## The paper's Figure 1
#
# Both methods move each censored time up to an imputed one, and fit a line to the result.

# %%
ax = hvk.plot()
censored = larynx[larynx.delta == 0]
for res, marker, colour in ((hvk, "*", "#0072B2"), (bj, "+", "#009E73")):
    imputed = res.completed_response[censored.index]
    ax.plot(censored.log_age, imputed, marker, color=colour, label=f"imputed by {res.method}")
ends = larynx.sort_values("log_age").iloc[[0, -1]]
ax.plot(ends.log_age, bj.predict(ends), color="#009E73", linewidth=1, label="Buckley-James")
ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")
ax.set(xlabel="log age at diagnosis", ylabel="log survival time, years")
