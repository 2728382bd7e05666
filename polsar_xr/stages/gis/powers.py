"""The powers of a result, as the plan that the stages for a GIS extend."""

from collections.abc import Sequence

import xarray as xr

from polsar_xr.engine.dask_arrays import to_node
from polsar_xr.engine.plan import Node
from polsar_xr.io.intake.scenes import unpacked
from polsar_xr.model.quantities import Quantity


def node_of(result: xr.Dataset, names: Sequence[str]) -> Node:
    """These images, with declared fill values as NaN and declared scales applied."""
    variables, dtypes = {}, {}
    for name in names:
        variable = result.variables[name].copy(deep=False)
        variable.attrs.pop("units", None)  # Only a scene must not be in dB.
        dtypes[name] = "complex64" if variable.dtype.kind == "c" else "float32"
        variables[name] = unpacked(variable, Quantity(name, name, dtype=dtypes[name]), name, {})
    return to_node(variables, dtypes)
