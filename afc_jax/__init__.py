"""Bivariate lifetime models with accelerated failure conditionals, on JAX.

>>> import jax
>>> from afc_jax import AFCWeibull, fit
>>> d = AFCWeibull(alpha=1.0, lam=3.0, gamma=2.0, nu=4.0, tau=0.5)
>>> fit(d.sample(jax.random.key(0), (1000,)), "weibull").converged
True
"""

import lazy_loader

from ._fork import watch_for_forks as _watch_for_forks

__version__ = "0.3.0"

# Names load on first use, so that --help never waits for JAX. __init__.pyi lists them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_watch_for_forks()
