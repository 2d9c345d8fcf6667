"""A row's likelihood as the plain signed sum of the joint survival function, in many digits."""

import mpmath as mp

SURVIVAL = {
    "exponential": lambda t, k: mp.exp(-t),
    "weibull": lambda t, k: mp.exp(-(t**k)),
    "lomax": lambda t, k: (1 + t) ** -k,
    "loglogistic": lambda t, k: 1 / (1 + t**k),
    "halfcauchy": lambda t, k: 2 / mp.pi * mp.acot(t),
    "gamma": lambda t, k: mp.gammainc(k, t, regularized=True),
    "lognormal": lambda t, k: mp.ncdf(-k * mp.log(t)),
    "gompertz": lambda t, k: mp.exp(-k * mp.expm1(t)),
}


def joint_survival(families, x, y, alpha, gamma, tau, lam=1, nu=1, theta=None):
    def margin(name, t, k):
        return mp.mpf(1) if t == 0 else SURVIVAL[name](t, k)

    if mp.inf in (x, y):
        return mp.mpf(0)
    own, slowed = (margin(families[0], share * alpha * x, lam) for share in (1, abs(tau)))
    if theta is None:
        lomax = 1 if tau > 0 else -1 / nu
        e = {"lomax": lomax, "halfcauchy": mp.sign(tau)}.get(families[1], mp.sign(tau) / nu)
        return own * margin(families[1], gamma * y * slowed**-e, nu)
    p = margin(families[1], gamma * y, nu)
    p = p if tau < 0 else 1 - p
    q = (1 + (p**-theta - 1) * slowed**theta) ** (-1 / theta) if p else p
    return own * (q if tau < 0 else 1 - q)


def log_likelihood(families, params, lower, upper, entry=(0, 0), digits=150):
    """A time that is seen is an interval 1e-20 wide. NaN if the digits are too few."""
    with mp.workdps(digits):
        params, ends, scale = {k: mp.mpf(v) for k, v in params.items()}, [], 1
        for low, high in zip(map(mp.mpf, lower), map(mp.mpf, upper), strict=True):
            width = low / 10**20 if low == high else 0
            ends.append((low, high + width))
            scale *= width or 1
        terms = [
            (-1) ** (i + j) * joint_survival(families, ends[0][i], ends[1][j], **params)
            for i in (0, 1)
            for j in (0, 1)
        ]
        if sum(terms) < mp.mpf(10) ** (15 - digits):
            return float("nan")
        entered = joint_survival(families, *map(mp.mpf, entry), **params)
        return float(mp.log(sum(terms) / scale / entered))
