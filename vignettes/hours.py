# %% [markdown]
# # Hours of work
#
# Of the 753 married women in Mroz's (1987) data, 325 worked no hours. Their desired hours are
# censored at a limit that is known for everyone, and `Censored` says so.

# %%
import statsmodels.formula.api as smf

import censreg

mroz = censreg.datasets.load_mroz()
terms = "nwincome + education + experience + I(experience**2) + age + youngkids + oldkids"
formula = f"Censored(hours, left=0) ~ {terms}"
tobit = censreg.fit(formula, mroz, "tobit")
print(tobit.summary())

# %% [markdown]
# Three coefficients are marked, because the errors are not normal. The note says how far each would
# move without that assumption.
#
# ## Effects on the hours worked
#
# The coefficients are effects on desired hours. Those on the hours worked are smaller. `experience`
# gets one effect, through both of its terms.

# %%
variables = ["nwincome", "education", "experience", "youngkids"]
columns = {
    "OLS": smf.ols(f"hours ~ {terms}", mroz).fit(),
    "Tobit": tobit,
    "Hours": tobit.margins("observed", variables),
    "If working": tobit.margins("uncensored", variables),
    "Chance": tobit.margins("probability", variables),
}
print(censreg.compare(columns, keep=variables, stars=(0.1, 0.05, 0.01), notes=False))

# %%
ax = tobit.margins("observed", at={"youngkids": [0, 1, 2]}).plot()

# %% [markdown]
# ## Without the Tobit's assumptions
#
# `scale=` lets the errors' spread vary. `hurdle=True` lets the choice to work have its own
# coefficients, and `clad` assumes only that the errors' median is 0.

# %%
spread = censreg.fit(formula, mroz, "tobit", scale="experience + youngkids")
hurdle = censreg.fit(formula, mroz, "tobit", hurdle=True)
print(hurdle.details["tobit_test"])

fits = {
    "Tobit": tobit,
    "Scale": spread,
    "Hurdle": hurdle,
    "Median": censreg.fit(formula, mroz, "clad"),
}
effects = {name: res.margins("observed", variables) for name, res in fits.items()}
print(censreg.compare(effects, notes=False))

# %% [markdown]
# ## An instrument
#
# The rest of the family's income may respond to the wife's hours. The husband's education serves as
# its instrument.

# %%
instrumented = censreg.fit(formula, mroz, "tobit", instruments={"nwincome": "heducation"})
print(instrumented.summary(keep="nwincome", notes=False))
