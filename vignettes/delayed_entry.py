# %% [markdown]
# # Delayed entry: a retirement home
#
# Hyde (1980) recorded the age at death of the residents of Channing House. Nobody is seen before
# moving in, so whoever died earlier is not in the data. `Surv(start, stop, event)` says that each
# row was sampled only because it outlived its `start`.
#
# Four residents left at the age at which they came. They were never at risk, and are refused.

# %%
import censreg

home = censreg.datasets.load_channing().query("age > ageentry")
home = home.assign(start=home.ageentry / 12, stop=home.age / 12, woman=home.gender == 2)
formula = "Surv(log(start), log(stop), death) ~ woman"
weibull = censreg.fit(formula, home, "tobit", dist="extreme")
print(weibull.summary())

# %% [markdown]
# ## What ignoring the entry does
#
# The naive fit counts the years before entry as years survived at risk. Nobody could have died in
# them and been recorded, so it makes lives too long, and early deaths too rare.

# %%
import pandas as pd

naive = censreg.fit("Surv(log(stop), death) ~ woman", home, "tobit", dist="extreme")
people = pd.DataFrame({"woman": [False, True]}, index=["man", "woman"])
ages = {
    label: fit.predict_quantile(people, [0.1, 0.5], scale="original")
    for label, fit in {"with entry": weibull, "naive": naive}.items()
}
pd.concat(ages, names=["fit", "who"]).round(1)

# %% [markdown]
# ## What the data cannot show
#
# The youngest resident came at 61, so the Weibull fit only guesses at deaths before then. Ask
# instead about those who reach an age at which many are at risk: move every earlier entry to 70,
# and count time from there. `frumento` then fits the median remaining life, with no assumed
# distribution.

# %%
older = home.query("stop > 70")
older = older.assign(start=(older.start - 70).clip(lower=0), stop=older.stop - 70)
median = censreg.fit(formula, older, "frumento")
median.get_prediction(people, scale="original").summary_frame().round(1)

# %%
ax = median.plot()

# %% [markdown]
# Several rows for one subject, as for time-varying covariates in a Cox model, are not delayed
# entry. These models need one row a subject.
