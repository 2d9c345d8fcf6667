"""Simulated studies with covariates."""

import jax
import numpy as np
import pandas as pd

from afc_jax import AFCMixed, Pairs

#: Of `study`'s model, by (parameter, term).
TRUTH = {
    ("alpha", "Intercept"): -1.0,
    ("alpha", "load"): 0.5,
    ("alpha", "site[T.north]"): -0.4,
    ("gamma", "Intercept"): -0.8,
    ("gamma", "load"): 0.3,
    ("gamma", "site[T.north]"): 0.2,
}
FORMULA = "load + site"


def law_at(family, table, tau, shapes=(1.5, 2.0)):
    x, y = (family.split(",")[k] for k in (0, -1))
    terms = np.column_stack([np.ones(len(table)), table.load, table.site == "north"])
    alpha, gamma = np.exp(np.reshape(list(TRUTH.values()), (2, 3)) @ terms.T)
    lam, nu = (
        None if name in ("exponential", "halfcauchy") else shape
        for name, shape in zip((x, y), shapes, strict=True)
    )
    return AFCMixed(x, y, alpha, lam, gamma, nu, tau)


def study(family="weibull", n=200, tau=0.7, seed=0, follow_up=7.0):
    """A wide table. The usual `follow_up` censors about 30% of the Weibull times."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"load": random.normal(size=n), "site": random.choice(["east", "north"], n)}
    )
    with jax.enable_x64(True):
        xy = np.asarray(law_at(family, table, tau).sample(jax.random.key(seed)))
    end = follow_up * random.exponential(size=(n, 1))
    table[["x", "y"]], table[["x_seen", "y_seen"]] = np.minimum(xy, end), xy <= end
    return table


def pairs_of(table):
    return Pairs.from_wide(table, x="x", y="y", x_event="x_seen", y_event="y_seen")
