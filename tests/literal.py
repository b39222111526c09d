"""Slow, word-for-word readings of the formulas. Nothing here uses censreg."""

import numpy as np
from scipy import stats
from scipy.optimize import linprog, minimize


def rho(r, tau):
    return r * (tau - (r < 0))


def lstsq(X, y, w):
    return np.linalg.lstsq(X * np.sqrt(w)[:, None], y * np.sqrt(w), rcond=None)[0]


def linear_program(X, y, left, right):
    """The minimiser and minimum of sum(left * (y - Xb)+ + right * (Xb - y)+), by HiGHS."""
    n, p = X.shape
    found = linprog(
        np.r_[np.zeros(p), left, right],
        A_eq=np.hstack([X, np.eye(n), -np.eye(n)]),
        b_eq=y,
        bounds=[(None, None)] * p + [(0, None)] * (2 * n),
    )
    assert found.success
    return found.x[:p], found.fun


def quantile_regression(X, y, w, tau):
    return linear_program(X, y, tau * w, (1 - tau) * w)


class Atoms:
    """A distribution's times and masses."""

    def __init__(self, times, masses):
        self.times, self.masses = np.array(times, float), np.array(masses, float)

    def above(self, t):
        return 1 - self.masses[self.times <= t].sum()

    def at_least(self, t):
        return 1 - self.masses[self.times < t].sum()

    def given_at_least(self, t):
        """Times from t on, with the leftover mass at infinity, and their conditional masses."""
        later = self.times >= t
        masses = np.r_[self.masses[later], 1 - self.masses.sum()]
        return np.r_[self.times[later], 1e9], masses / self.at_least(t)


def _product_limit(y, occurs, w, tied_at_risk):
    times, masses, survivor = np.unique(y[occurs & (w > 0)]), [], 1.0
    for t in times:
        at_risk = (y > t) | ((y == t) & (occurs | tied_at_risk))
        hazard = w[occurs & (y == t)].sum() / w[at_risk].sum()
        masses.append(survivor * hazard)
        survivor *= 1 - hazard
    return Atoms(times, masses)


def censoring_law(y, d, w):
    return _product_limit(y, ~d, w, tied_at_risk=False)


def event_law(y, d, w, efron=False):
    return _product_limit(y, d | (efron & (y == y[w > 0].max())), w, tied_at_risk=True)


def epanechnikov(x, i, h):
    return np.maximum(1 - ((x - x[i]) / h) ** 2, 0)


def censoring_laws(y, d, w, kernel=None):
    """Each row's law; ``kernel(i)`` gives the rows' weights for row i."""
    if kernel is None:
        return [censoring_law(y, d, w)] * len(y)
    return [censoring_law(y, d, w * kernel(i)) for i in range(len(y))]


def inverse_weights(y, d, laws):
    return np.array([1 / law.at_least(t) if e else 0 for t, e, law in zip(y, d, laws, strict=True)])


def limits_of(y, d, law):
    """Where a row's censoring time may lie, given the row: HKP's equation 2.8."""
    return law.given_at_least(y) if d else (np.array([y]), np.ones(1))


def expected(loss, y, d, u, w, laws):
    """The weighted mean over rows of ``E[loss(y, u, c)]``."""
    terms = []
    for i in range(len(y)):
        limits, masses = limits_of(y[i], d[i], laws[i])
        terms.append(masses @ loss(y[i], u[i], limits))
    return np.average(terms, weights=w)


def rclad(y, d, u, w, laws, tau):
    return expected(lambda y, u, c: rho(y - np.minimum(u, c), tau), y, d, u, w, laws)


def symmetric_loss(y, u, c):
    """Powell's (1986) loss, mirrored for a right limit, and halved."""
    trimmed = (y - np.minimum((y + c) / 2, u)) ** 2
    extra = (y < 2 * u - c) * ((c - y) ** 2 / 4 - np.maximum(c - u, 0) ** 2)
    return (trimmed + extra) / 2


def ying(y, X, b, w, laws, tau):
    u = X @ b
    survivor = np.array([law.at_least(t) for t, law in zip(u, laws, strict=True)])
    seen = np.divide(y >= u, survivor, out=np.zeros(len(y)), where=survivor > 1e-12)
    score = X.T @ (w * (seen - (1 - tau))) / w.sum()
    return score @ np.linalg.solve(X.T @ (w[:, None] * X) / w.sum(), score)


def yang_hazards(y, d, X, b, w):
    e = y - X @ b
    columns = [np.ones(len(y)), *((x - x.min()) / np.ptp(x) for x in X.T[1:])]
    return np.array(
        [
            sum(
                w[i] * W[i] / (w * W)[e >= e[i]].sum()
                for i in np.flatnonzero(d & (e <= 0) & (W > 0))
            )
            for W in columns
        ]
    )


def khan_tamer(y, d, u, x, tau):
    n, total = len(y), 0.0
    for j in range(n):
        for k in range(n):
            box = ((x[j] <= x) & (x <= x[k])).all(axis=1) & (j != k)
            high = ((y >= u) - (1 - tau))[box].sum() / n
            low = (tau - d * (y <= u))[box].sum() / n
            total += max(high, 0) ** 2 + max(-low, 0) ** 2
    return total / (n * (n - 1))


def weighted_mean(law, factor, otherwise):
    mass = law.masses * factor
    return law.times @ mass / mass.sum() if mass.sum() > 1e-12 else otherwise


def buckley_james_response(y, d, u, w, efron):
    law = event_law(y - u, d, w, efron)
    beyond = [weighted_mean(law, law.times > e, e) for e in y - u]
    return np.where(d, y, u + beyond)


def pair_score(y, d, X, b, w, laws, odd, pairs):
    """HKP's equation 5.5 with both censoring times averaged out, as the paper describes."""
    u, total = X @ b, 0.0
    for i, j in pairs:
        (ci, mi), (cj, mj) = limits_of(y[i], d[i], laws[i]), limits_of(y[j], d[j], laws[j])
        eij, eji = np.minimum(y[i] - u[i], cj - u[j]), np.minimum(y[j] - u[j], ci - u[i])
        total = total + w[i] * w[j] * (mj @ odd(eij[:, None] - eji) @ mi) * (X[i] - X[j])
    return total


def gehan_program(y, d, X, w, pairs):
    i, j = np.array(pairs).T
    return linear_program(X[i] - X[j], y[i] - y[j], w[i] * w[j] * d[j], w[i] * w[j] * d[i])


def kaplan_meier_quantile(values, d, w, tau):
    law = event_law(np.round(values, 9), d, w)
    return law.times[np.cumsum(law.masses) >= tau][0]


def derivative(function, at, step=1e-4):
    """Central differences, with a first axis for the arguments."""
    moves = step * np.eye(len(at))
    return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in moves])


class Tobit:
    """Maximum likelihood in `theta`, the coefficients and log(sigma).

    `side` is 1 for a right-censored row, -1 for a left-censored one, and else 0.
    """

    def __init__(self, X, y, side, w=1.0, law=stats.norm):
        y, side, w = np.broadcast_arrays(y, side, w)
        self.X, self.y, self.side, self.w, self.law = X, y, side, w, law
        start = np.r_[lstsq(X, y, w), np.log(y.std())]
        found = minimize(lambda theta: -self.total(theta), start, jac="3-point")
        self.theta, self.params = found.x, found.x[:-1]

    def terms(self, theta):
        z, law = (self.y - self.X @ theta[:-1]) / np.exp(theta[-1]), self.law
        tails = np.where(self.side > 0, law.logsf(z), law.logcdf(z))
        return self.w * np.where(self.side == 0, law.logpdf(z) - theta[-1], tails)

    def total(self, theta):
        return self.terms(theta).sum()

    def inverse_information(self):
        return np.linalg.inv(-derivative(lambda at: derivative(self.total, at), self.theta))

    def sandwich(self, cluster=None):
        scores = derivative(self.terms, self.theta)
        if cluster is not None:
            scores = np.array([np.bincount(cluster, row) for row in scores])
        influence = self.inverse_information() @ scores
        return influence @ influence.T
