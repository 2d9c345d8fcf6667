"""Simulation studies: `python -m afc_jax.simstudy`, or `run_scenarios` and `run_study`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
