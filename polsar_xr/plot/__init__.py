"""Pictures of scenes and results of any size. Each runs the graph in flat memory and returns matplotlib axes.

The names in `__all__` are supported; the modules behind them are not.
"""

from polsar_xr.plot.calibration import calibration, reflector
from polsar_xr.plot.composites import composite, man_made
from polsar_xr.plot.correlations import correlation_plane, transect
from polsar_xr.plot.maps import image
from polsar_xr.plot.planes import h_alpha_plane, h_alpha_tp
from polsar_xr.plot.polarization import ellipse, poincare, signature

__all__ = [
    "calibration",
    "composite",
    "correlation_plane",
    "ellipse",
    "h_alpha_plane",
    "h_alpha_tp",
    "image",
    "man_made",
    "poincare",
    "reflector",
    "signature",
    "transect",
]
