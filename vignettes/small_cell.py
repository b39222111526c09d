# %% [markdown]
# # A trial in small-cell lung cancer
#
# Ying, Jung and Wei (1995) and Zhou (2006) regress the median log survival time of 121 patients
# on the treatment arm and the age at entry. The data is downloaded, not bundled. To run offline,
# set the environment variable `SMALLCELL` to a local `smallcell.rda` or `.csv`.

# %%
import os

import pandas as pd

import censreg

trial = censreg.datasets.fetch_smallcell(path=os.environ.get("SMALLCELL"))
formula = "Surv(log10(survival), indicator) ~ arm + entry"
zhou = censreg.fit(formula, trial, method="zhou")
print(zhou.summary())

# %% [markdown]
# Zhou's printed estimates and 95% intervals stand beside ours. The paper's rule for the margin
# `c0` would give (2.81, -0.197, -0.0002) here; our default keeps the margin from vanishing.

# %%
pd.concat([zhou.params, zhou.conf_int()], axis=1).set_axis(["ours", "low", "high"], axis=1).assign(
    printed=[3.020, -0.171, -0.004],
    printed_low=[2.236, -0.335, -0.014],
    printed_high=[3.693, -0.007, 0.007],
)

# %% [markdown]
# ## Other estimators of the same median
#
# Ying, Jung and Wei's estimate is about (3.03, -0.17, -0.004). Their equations are a step
# function with many near-roots, so compare objectives, not digits.

# %%
fits = {method: censreg.fit(formula, trial, method) for method in ("zhou", "ying", "rclad")}
print(censreg.compare(fits))
print(f"{fits['ying'].objective:.1e} at ours")
print(f"{fits['ying'].objective_at([3.03, -0.17, -0.004]):.1e} at theirs")

# %%
ax = censreg.compare(fits).plot("arm")

# %% [markdown]
# A median survives the change of scale, so the fit also gives median days, here for a patient
# of 62 in each arm.

# %%
patients = pd.DataFrame({"arm": [0, 1], "entry": 62}, index=["arm A", "arm B"])
zhou.get_prediction(patients, scale="original").summary_frame()
