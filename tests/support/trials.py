"""A trial in clinics, and an accelerated life test, drawn without the package."""

import numpy as np
import pandas as pd

from afc_jax import Pairs

BOLTZMANN = 8.617333262e-5


def frail_hazards(random, n, size=2, theta=1.0):
    frailty = random.gamma(1 / theta, theta, (n, 1))
    return np.log1p(theta * random.exponential(size=(n, size)) / frailty) / theta


def censored(table, lives, end):
    table[["x", "y"]], table[["x_seen", "y_seen"]] = np.minimum(lives, end), lives <= end
    return table


def trial(n=200, seed=0):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"arm": np.arange(n) % 2, "age": random.normal(60, 8, n)})
    table = table.assign(clinic=np.arange(n) // 4, weight=random.uniform(1, 4, n))
    rate = np.exp(0.4 * table.arm + 0.02 * (table.age - 60)).to_numpy()[:, None]
    lives = frail_hazards(random, n) ** [1 / 1.5, 1 / 2] / rate
    return censored(table, lives, random.uniform(0.3, 2.5, (n, 1)))


def life_test(n=180, seed=1):
    """With activation energies of 0.8 and 0.6 eV."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"temp": np.repeat([130, 150, 170], n // 3), "volt": [10, 20] * (n // 2)})
    coldness = (1 / (table.temp + 273.15) - 1 / 423.15) / BOLTZMANN
    scales = [1500, 2200] * np.exp(np.outer(coldness, [0.8, 0.6]))
    scales *= (table[["volt"]].to_numpy() / 15) ** -0.5
    return censored(table, frail_hazards(random, n) ** [1 / 2, 1 / 1.5] * scales, 4000)


def pairs_in(table, **more):
    return Pairs.from_wide(table, x="x", y="y", x_event="x_seen", y_event="y_seen", **more)
