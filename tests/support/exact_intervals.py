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


def clayton(u, p, theta):
    return u * (1 + (p**-theta - 1) * u**theta) ** (-1 / theta)


def gumbel(u, p, theta):
    return mp.exp(-(((-mp.log(u)) ** theta + (-mp.log(p)) ** theta) ** (1 / theta)))


def frank(u, p, theta):
    return -mp.log1p(mp.expm1(-theta * u) * mp.expm1(-theta * p) / mp.expm1(-theta)) / theta


def with_edges(copula):
    return lambda u, p, theta: u * p if {u, p} & {0, 1} else copula(u, p, theta)


def rotated(copula):
    return lambda u, p, theta: u + p - 1 + with_edges(copula)(1 - u, 1 - p, theta)


COPULAS = {
    "frailty": clayton,
    "gumbel": gumbel,
    "frank": frank,
    "clayton180": rotated(clayton),
    "gumbel180": rotated(gumbel),
}


def joint_survival(families, x, y, alpha, gamma, tau, lam=1, nu=1, theta=None, link="frailty"):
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
    q = with_edges(COPULAS[link])(slowed, p, theta) / slowed
    return own * (q if tau < 0 else 1 - q)


def log_likelihood(families, params, lower, upper, entry=(0, 0), digits=150, link="frailty"):
    """A time that is seen is an interval 1e-20 wide. NaN if the digits are too few."""
    with mp.workdps(digits):
        params, ends, scale = {k: mp.mpf(v) for k, v in params.items()}, [], 1
        for low, high in zip(map(mp.mpf, lower), map(mp.mpf, upper), strict=True):
            width = low / 10**20 if low == high else 0
            ends.append((low, high + width))
            scale *= width or 1
        terms = [
            (-1) ** (i + j) * joint_survival(families, ends[0][i], ends[1][j], **params, link=link)
            for i in (0, 1)
            for j in (0, 1)
        ]
        if sum(terms) < mp.mpf(10) ** (15 - digits):
            return float("nan")
        entered = joint_survival(families, *map(mp.mpf, entry), **params, link=link)
        return float(mp.log(sum(terms) / scale / entered))
