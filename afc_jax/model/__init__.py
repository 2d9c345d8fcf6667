"""Two margins and a link, and their likelihood. Plain JAX, without numpyro.

`__init__.pyi` lists what other folders may use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
