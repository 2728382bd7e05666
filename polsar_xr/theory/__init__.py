"""Polarimetry on small NumPy arrays. Arguments broadcast, and matrices are the last two axes.

The names in `__init__.pyi` are supported; the modules behind them are not.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
