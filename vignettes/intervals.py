# %% [markdown]
# # Intervals and detection limits
#
# ## Seen only at visits
#
# In Finkelstein and Wolfe's (1985) study, 95 women treated for breast cancer were examined every
# few months for cosmetic deterioration. Its time is known only to lie between two visits. A
# `lower` of 0 and a missing `upper` are open ends. The two arms differ in spread, so each gets a
# Weibull scale of its own; without `scale=` the fit warns of that.

# %%
import numpy as np
import pandas as pd

import censreg

women = censreg.datasets.load_bcdeter().assign(chemo=lambda rows: rows.treat == 2)
formula = "Surv(log(lower), log(upper), type='interval2') ~ chemo"
weibull = censreg.fit(formula, women, "tobit", dist="extreme", scale="chemo")
print(weibull.summary())

# %% [markdown]
# The naive analysis dates each event at the visit that found it. That lengthens the early events
# most, and so understates the harm of chemotherapy. `frumento` fits a quantile to the intervals
# and assumes no distribution; at the lower quartile the arms have not yet parted.

# %%
at_visit = "Surv(log(ifelse(is.na(upper), lower, upper)), !is.na(upper)) ~ chemo"
fits = {
    "intervals": weibull,
    "at the visit": censreg.fit(at_visit, women, "tobit", dist="extreme", scale="chemo"),
    "lower quartile": censreg.fit(formula, women, "frumento", tau=0.25),
}
print(censreg.compare(fits))

# %%
ax = fits["lower quartile"].plot()

# %% [markdown]
# ## A laboratory's column
#
# Here the truth is known: the log concentration rises by 1 with each unit of `dose`. The assay
# reads from 0.5 to 4, and reports the rest as text.

# %%
rng = np.random.default_rng(0)
dose = rng.uniform(-1.5, 1.5, 400)
true = np.exp(0.2 + dose + 0.7 * rng.standard_normal(400))
result = np.select([true < 0.5, true > 4], ["ND", ">4"], true.round(2).astype(str))
lab = pd.DataFrame({"dose": dose, "result": result})
lab[["lower", "upper"]] = censreg.parse_bounds(lab["result"], limit=0.5)
lab.head(6)

# %% [markdown]
# Dropping those rows, or putting the limits in their place, flattens the slope, and the small
# standard errors give no hint of it.

# %%
bounds = "Surv(log(lower), log(upper), type='interval2') ~ dose"
lab["filled"] = lab["lower"].fillna(lab["upper"])
fits = {
    "dropped": censreg.fit("Surv(log(lower)) ~ dose", lab.query("lower == upper"), "tobit"),
    "filled in": censreg.fit("Surv(log(filled)) ~ dose", lab, "tobit"),
    "bounds": censreg.fit(bounds, lab, "tobit"),
    "any errors": censreg.fit(bounds, lab, "buckley_james"),
}
print(censreg.compare(fits))
