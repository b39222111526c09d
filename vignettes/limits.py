# %% [markdown]
# # Limits and left censoring: hours of work
#
# Of the 753 married women in Mroz's (1987) data, 325 worked no hours. Their desired hours are
# left-censored at a limit that is known for everyone, as a detection limit is. `Censored` says so.

# %%
import censreg

mroz = censreg.datasets.load_mroz()
formula = """Censored(hours, left=0) ~ nwincome + education + experience + I(experience**2)
             + age + youngkids + oldkids"""
tobit = censreg.fit(formula, mroz, method="tobit")
print(tobit.summary())

# %% [markdown]
# The last column doubts most of the coefficients, because the errors are not normal and their
# spread varies. The next section deals with that.
#
# The coefficients are effects on desired hours. The effects on hours actually worked are smaller.
# `experience` gets one effect, through both of its terms.

# %%
tobit.get_margeff()

# %% [markdown]
# ## Without normal errors
#
# Tobit is biased unless the errors are normal with one variance. `clad` needs only that their
# median is 0, and `scls` that they are symmetric. The price is wider intervals. Here they are
# not, and `scls` also loses nearly a tenth of its replicates, so `diagnose()` advises `clad`.

# %%
fits = [tobit, censreg.fit(formula, mroz, "clad"), censreg.fit(formula, mroz, "scls")]
print(censreg.compare(fits))

# %%
print(tobit.diagnose())

# %% [markdown]
# The fitted median is that of desired hours, so it goes below 0 where most women do not work.

# %%
ax = fits[1].plot(x="experience")

# %% [markdown]
# If a limit is known only for the rows that it censors, use an event flag instead. Here that gives
# the same fit, and a warning because the limits of the other rows are no longer taken as known.

# %%
flagged = formula.replace("Censored(hours, left=0)", "Surv(hours, hours > 0, type='left')")
print((censreg.fit(flagged, mroz, "rclad").params - fits[1].params).abs().max() < 1e-6)
