# %% [markdown]
# # Survival after a heart transplant
#
# Honoré, Khan and Powell (2002) regress the log survival time of 157 Stanford patients on a
# quadratic in age. Fifty-five were still alive, so their times are right-censored.

# %%
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.stats import median_abs_deviation

import censreg

heart = censreg.datasets.load_stanford_heart()
formula = "Surv(y, d) ~ age + I(age**2)"
median = censreg.fit(formula, heart, method="rclad")
print(median.summary())

# %%
ax = median.plot()
ax.set(xlabel="Age at transplant, years", ylabel="Survival, log10 days")

# %% [markdown]
# ## The paper's Table 8
#
# Each entry is ours, then the printed figure in brackets. The paper's errors are the replicates'
# median absolute deviation over 0.67, so the table shows that beside `bse`. Its first three rows
# quote other authors, whose errors were got in other ways. The warnings are for Buckley-James and
# Koul et al., which need a tail that follow-up does not reach, and for the upper quartile.

# %%
fits = {
    "Yang": censreg.fit(formula, heart, "yang"),
    "Ying et al.": censreg.fit(formula, heart, "ying"),
    "Buckley-James (152 rows)": censreg.fit(formula, heart[heart.time >= 10], "buckley_james"),
    "Buckley-James": censreg.fit(formula, heart, "buckley_james"),
    "Koul et al.": censreg.fit(formula, heart, "ipcw"),
    "RSTLS": censreg.fit(formula, heart, "rstls"),
}
quartiles = censreg.fit_quantiles(formula, heart, [0.25, 0.5, 0.75])
fits |= {f"RCLAD {tau}": res for tau, res in quartiles.items()}
printed = {  # the estimates, then their errors; misprints are kept
    "Yang": ([1.28, 0.14, -0.0019], [0.378, 0.036, 0.0005]),
    "Ying et al.": ([2.731, 0.034, -0.0007], [0.684, 0.011, 0.0110]),
    "Buckley-James (152 rows)": ([1.35, 0.107, -0.0017], [0.71, 0.037, 0.0005]),
    "Buckley-James": ([1.046, 0.113, -0.007], [1.035, 0.057, 0.0007]),
    "Koul et al.": ([0.859, 0.108, -0.0015], [0.494, 0.032, 0.0004]),
    "RSTLS": ([1.132, 0.129, -0.0023], [1.129, 0.060, 0.0008]),
    "RCLAD 0.5": ([1.460, 0.123, -0.0021], [1.446, 0.078, 0.0011]),
    "RCLAD 0.25": ([-0.696, 0.165, -0.0023], [1.894, 0.113, 0.0015]),
    "RCLAD 0.75": ([1.880, 0.090, -0.0013], [1.028, 0.060, 0.0008]),
}

rows = {}
for label, res in fits.items():
    estimate, error = printed[label]
    mad = median_abs_deviation(res.draws, scale="normal")
    rows[label, "estimate"] = list(map("{:.4g} ({:g})".format, res.params, estimate))
    rows[label, "bse; MAD"] = list(map("{:.2g}; {:.2g} ({:g})".format, res.bse, mad, error))
table = pd.DataFrame(rows, index=median.params.index).T
table.rename_axis(["method", "figure"])

# %% [markdown]
# Buckley-James and Koul et al. agree, but for a misprint (-0.007 for -0.0017). RSTLS agrees but
# for its last figure. Elsewhere the objectives explain the differences. Each printed RCLAD row is a
# vertex, which we recover from its rounded digits as the three rows that it fits exactly. Ours are
# lower.

# %%
X = np.column_stack([np.ones(len(heart)), heart.age, heart.age**2])
near_vertex = {
    0.25: [-0.69553, 0.16522, -0.00227],
    0.5: [1.45979, 0.12333, -0.00205],
    0.75: [1.87958, 0.08992, -0.00126],
}
triples = np.array(list(combinations(range(len(heart)), 3)))
triples = triples[np.abs(np.linalg.det(X[triples])) > 0.5]
vertices = np.linalg.solve(X[triples], heart.y.to_numpy()[triples, None])[..., 0]
objectives = {}
for tau, digits in near_vertex.items():
    vertex = vertices[np.abs(vertices - digits).max(axis=1).argmin()]
    objectives[f"RCLAD {tau}"] = [quartiles[tau].objective, quartiles[tau].objective_at(vertex)]
for label in ("Yang", "Ying et al.", "RSTLS"):
    objectives[label] = [fits[label].objective, fits[label].objective_at(printed[label][0])]
pd.DataFrame(objectives, index=["at our estimate", "at theirs"]).T.map("{:.7f}".format)

# %% [markdown]
# The printed quartiles are steps of the paper's own iteration, which reweights a quantile
# regression and starts from least squares: the first step at 0.25, and the fifth at 0.75. The
# printed median is on no such path that we found.

# %%
km, steps = censreg.curves("Surv(y, d == 0) ~ 1", heart), {}
for tau, last in ((0.25, 1), (0.75, 5)):
    beta = np.linalg.lstsq(X, heart.y)[0]
    for _ in range(last):
        later, own = (
            km.at(times - 1e-9).estimate.to_numpy()
            for times in (np.maximum(X @ beta, heart.y).clip(upper=heart.y.max()), heart.y)
        )
        weights = np.where(heart.d, later / own.clip(1e-9), X @ beta < heart.y - 1e-9)
        beta = censreg.fit("Surv(y) ~ age + I(age**2)", heart, tau=tau, weights=weights).params
    steps[f"tau {tau}, step {last}"] = beta.round(4)
pd.DataFrame(steps).T

# %% [markdown]
# For Yang and for Ying et al., a root has an objective near 0, and the printed rows, as rounded,
# are not roots on these 157 patients.
#
# The lowest point of all is no better an answer. The objective is flat where fits pass the end
# of follow-up, and there it has a spurious minimum, which the default search does not visit.

# %%
runaway = censreg.fit(formula, heart, start=[46.0, -1.52, 0.0129])
print(runaway.params.round(4).tolist(), round(runaway.objective, 7))

# %% [markdown]
# ## Do the quartiles share their slopes?
#
# As in the paper, the test does not reject. But it is marked as in doubt: the upper quartile lies
# largely beyond follow-up, and many of its replicates land far from the rest.

# %%
print(quartiles.summary())

# %%
print(median.diagnose())
