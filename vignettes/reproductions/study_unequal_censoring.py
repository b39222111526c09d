# %% [markdown]
# # The simulations of the chapter on unequal censoring
#
# The chapter compares mean estimators when censoring depends on x. It uses one iteration, no tail
# correction and three bandwidths: `h1 = 3 n^(-1/4)`, `h2 = 8 n^(-1/4)`, and `h3 = 1000`, which
# pools all rows. A small run of Model 1 shows how much they matter.

# %%
from comparison import agreement, beside, plot, table, with_readings

from censreg import Beran
from censreg.simulate import run

methods = {
    f"leurgans {name}": {"method": "leurgans", "censoring": Beran(bandwidth=h)}
    for name, h in (("h1", 3 * 50**-0.25), ("h3", 1000))
}
run("uc_1", methods, n=50, reps=50, n_jobs=1)[["bias", "bias_mcse", "variance"]]

# %% [markdown]
# The full study is stored; `make studies` reruns it. It has 1,000 samples of 50 rows and 500 of
# 400, or, as in the chapter, only 100 of 400 for the three `bj_` methods and `gc`. This many of the
# printed figures agree with ours:


# %%
def by_method_and_size(cells):
    sized = cells.design + ", n = " + cells.n.astype(str)
    return agreement(cells.assign(design=sized, method=cells.method.str.split().str[0]))


cells = beside("unequal_censoring", last_digit=1e-3)
by_method_and_size(cells)

# %%
ax = plot(cells, "bias")

# %% [markdown]
# ## Why they differ
#
# **`bj_b` and `bj_c`.** Two changes, in `readings.py`, give every printed figure at n = 50. For
# `bj_b`, weight the events by the kernel alone, where equation 2.21 has Beran's jumps. For `bj_c`,
# impute 0 where no event lies beyond a censored row; we keep the row's own time. We follow the
# formula in the first, and the second would make the estimate depend on the response's origin.
#
# **`koul` in Table 6** has the printed figures if the censoring's intercept is 3, where the text
# has 2.
#
# None of this is confirmed by the author's code. On new samples this many figures agree:

# %%
readings = beside("unequal_censoring", last_digit=1e-3, study="readings")
cells = with_readings(cells, readings)
by_method_and_size(readings)

# %% [markdown]
# **The runs of 100 samples.** At n = 400, `bj_a` and `gc` differ too, and the two changes no longer
# suffice. These are just the four methods that the chapter ran separately, and we know no cause.
# Its
# `bj_b` there cannot all come from the formula: with `h3` the slope's bias must be the censored
# share,
# 0.5, 0.24 and 0.5 in Models 1, 3 and 6, and it prints 0.407, 0.204 and 0.410.
#
# **Table 6.** `gc` differs, and at n = 400 so does `miller B`, which starts from `koul`.
#
# A few lone differences, such as -0.138 for our 0.180, may be faults of the scan.

# %% [markdown]
# ## The tables
#
# Each entry is ours ± its Monte Carlo error, then the printed figure in brackets. A † marks a
# difference, and a ? a figure that is too noisy to judge, by
# [these rules](../../docs/reproduction.md#how-the-simulations-are-judged).

# %% [markdown]
# ### Table 1: Model 1

# %%
table(cells, "uc_1")

# %% [markdown]
# ### Table 2: Model 2

# %%
table(cells, "uc_2")

# %% [markdown]
# ### Table 3: Model 3

# %%
table(cells, "uc_3")

# %% [markdown]
# ### Table 4: Model 4

# %%
table(cells, "uc_4")

# %% [markdown]
# ### Table 5: Model 5

# %%
table(cells, "uc_5")

# %% [markdown]
# ### Table 6: Model 6, with the mean absolute bias of two slopes

# %%
table(cells, "uc_6")
