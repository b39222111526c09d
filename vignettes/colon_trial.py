# %% [markdown]
# # A trial, from its file to a table
#
# Does chemotherapy after surgery for colon cancer lengthen life, and by how much? Moertel et al.
# (1990) randomised 929 patients to observation, levamisole, or levamisole with fluorouracil. We
# want the answer as a time ratio: the factor by which a treatment stretches survival.
#
# The first lines write the bundled trial to a CSV file, which stands in for your own.

# %%
import tempfile
from pathlib import Path

import pandas as pd

import censreg

file = Path(tempfile.mkdtemp()) / "colon.csv"
censreg.datasets.load_colon().drop(columns=["y", "d"]).to_csv(file, index=False)

data = pd.read_csv(file)
data["rx"] = pd.Categorical(data["rx"], ["Obs", "Lev", "Lev+5FU"])  # the first is the reference
data["years"] = data["time"] / 365.25

# %% [markdown]
# ## A first fit, and its doubts
#
# `status` is 1 for a death, and 0 for a patient who was last seen alive. The default method fits
# the median of the log time, and assumes no distribution.

# %%
formula = "Surv(log(years), status) ~ rx"
median = censreg.fit(formula, data)
print(median.summary())

# %% [markdown]
# More than half of the patients given fluorouracil were alive when follow-up ended. Their
# median has not been seen, so the summary gives no number where one would only be a guess.
#
# ## Advice
#
# `diagnose()` looks for a question that these data can answer, and `refit()` asks it. The call is
# chosen after looking at the data, so a paper should say that it was.

# %%
diagnosis = median.diagnose()
print(diagnosis)
res = diagnosis.refit()

# %% [markdown]
# ## Time ratios
#
# `scale="original"` undoes the logarithm. At the 0.4 quantile, a ratio of 2 says that it takes
# twice as long until 40% of the patients have died. The intercept's row is that time itself, in
# years, for patients under observation.

# %%
res.summary_frame(scale="original")

# %% [markdown]
# The two treatments can also be set against each other.

# %%
res.t_test("rx[T.Lev+5FU] - rx[T.Lev]").summary_frame(scale="original")

# %% [markdown]
# ## A plot
#
# A log-normal model gives whole survival curves, at the price of assuming their shape. Beside
# Kaplan-Meier's curves that price shows: the real ones fall faster at first, and then level off.
# The warnings say the same. Its curves for observation and levamisole lie on top of each other.

# %%
lognormal = censreg.fit(formula, data, "tobit")
ax = lognormal.plot("survival", x="rx", scale="original")

# %% [markdown]
# ## A table for the paper
#
# Any doubt stays in the table, in every format.

# %%
table = censreg.compare(
    {"Quantile": res, "Log-normal": lognormal},
    scale="original",
    digits=2,
    labels={
        "rx[T.Lev]": "Levamisole",
        "rx[T.Lev+5FU]": "With fluorouracil",
    },
)
print(table.as_latex(caption="Time ratios for death, with 95\\% intervals", label="tab:colon"))
