"""The averaged matrices of a scene or a stack, as the statistics take them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.plan import Node
from polsar_xr.engine.stacks import side_by_side
from polsar_xr.errors import InputError, warn
from polsar_xr.kernels import change as kernels
from polsar_xr.model.kinds import quantities_of
from polsar_xr.model.modes import MODE, stated_mode
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.matrices.conversion import as_averaged
from polsar_xr.theory.wishart import Form

TIME = "time"
_ADAPTIVE_FILTER = re.compile(r"\bfilter='(?!boxcar')(\w+)'")


@dataclass(frozen=True)
class Matrices:
    """`names` are the plan's variables that count: all of them, or the diagonal."""

    plan: ImagePlan
    names: tuple[str, ...]
    form: Form

    @classmethod
    def of(cls, scene: xr.Dataset, diagonal: bool, step: str) -> "Matrices":
        if not isinstance(diagonal, bool | np.bool_):
            raise InputError(f"diagonal must be True or False, not {diagonal!r}.")
        if (plan := _from_intensities(scene)) is None:
            # hv and vh are nearly equal, so C4 is nearly singular.
            plan = as_averaged(
                scene, ("T3",) if "t11" in getattr(scene, "data_vars", ()) else ("C3", "C2"), step
            )
        else:
            diagonal = True
        if found := _ADAPTIVE_FILTER.search(str(scene.attrs.get("history", ""))):
            warn(
                f"The filter {found[1]} gives each pixel another number of looks, so the result of {step} "
                "will not hold. Average with looks or a plain window."
            )
        names = tuple(q.name for q in plan.quantities if q.dtype == "float32" or not diagonal)
        return cls(plan, names, Form(1, len(names)) if diagonal else Form(plan.form.size))

    @property
    def planes(self) -> int:
        return self.form.parts * self.form.size**2

    @property
    def channels(self) -> NDArray:
        """For each plane, the planes of the two intensities in its row and its column."""
        if self.form.size == 1:
            return np.repeat(np.arange(self.planes)[:, None], 2, axis=1)
        pairs = zip(*np.triu_indices(self.form.size), strict=True)
        elements = [(i, j) for i, j in pairs for _ in range(1 if i == j else 2)]
        return np.array([[elements.index((n, n)) for n in element] for element in elements])

    def dates(self, step: str) -> Node:
        """All dates in one node, each after the other."""
        frame, dims = self.plan.frame, self.plan.sample_dims or self.plan.dims
        if dims != (TIME, *IMAGE_DIMS) or self.plan.node.grid.lead[0] < 2:
            raise InputError(
                f"{step} needs two or more dates over (time, y, x), but these matrices have "
                f"{dims} with {frame.sizes.get(TIME, 1)} date. Join the dates with open_stack."
            )
        index = frame.indexes.get(TIME)
        if index is not None and index.dtype.kind == "M" and not index.is_monotonic_increasing:
            raise InputError("The dates are not in order. Sort them with stack.sortby('time').")
        return side_by_side(self.plan.node, self.names)


def log_determinants(planes: NDArray, form: Form) -> NDArray:
    """Of an array with the planes along its first axis. NaN unless a matrix is positive definite."""
    flat = np.ascontiguousarray(planes, np.float64).reshape(len(planes), -1)
    found = np.empty(flat.shape[1])
    kernels.log_determinants(flat, form.size, found)
    return found.reshape(planes.shape[1:])


def _from_intensities(scene: xr.Dataset) -> ImagePlan | None:
    """The plan of a Dataset that holds a matrix's diagonal and no other element of it."""
    held = {str(name) for name in getattr(scene, "data_vars", ()) if re.fullmatch(r"[ct][1-4]{2}", str(name))}
    for kind in ("C2", "C3", "T3"):
        if held == {q.name for q in quantities_of(kind) if q.dtype == "float32"}:
            zeros = scene.variables[min(held)] * np.complex64(0)
            others = {q.name: (zeros.dims, zeros.data) for q in quantities_of(kind) if q.name not in held}
            whole = scene.assign(others).assign_attrs(polsar_kind=kind)
            if kind != "C2" or stated_mode(scene):
                return ImagePlan.from_scene(whole)
            # The test is the same for any two channels, so the mode that stands in here is dropped again.
            plan = ImagePlan.from_scene(whole.assign_attrs({MODE: "hh_hv"}))
            frame = plan.frame.drop_vars(MODE)
            frame.attrs = dict(scene.attrs)
            return replace(plan, frame=frame)
    return None
