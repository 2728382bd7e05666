"""Polarimetry on small NumPy arrays, for checking a result against a known target or planning a measurement.

Arguments broadcast. Matrices lie in the last two axes, and vectors in the last. Angles are in degrees, and
all else is linear and in SI units. The conventions are those of the scenes: backscatter alignment, the time
factor exp(+jωt), and S = [[hh, vh], [hv, vv]], where `hv` is sent H and received V.

The names in `__init__.pyi` are supported; the modules behind them are not.

References
----------
Yamaguchi 2005, research report on polarimetric radar imaging, Niigata University (the 2005 report).
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
