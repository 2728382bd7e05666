"""From a Dataset to the plan behind it, and back."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.engine.dask_arrays import dims_of, to_arrays
from polsar_xr.engine.plan import Node, Step, gathered
from polsar_xr.errors import InputError, require_choice
from polsar_xr.geometry import mapping_name, with_current_position, with_exact_axes
from polsar_xr.io.intake import taken_in
from polsar_xr.io.intake.scenes import as_image, sample_dims
from polsar_xr.io.intake.screening import screened_node
from polsar_xr.model.history import recorded
from polsar_xr.model.kinds import KINDS, Kind, kind_of, quantities_of
from polsar_xr.model.modes import HANDS, MODE, in_mode
from polsar_xr.model.noise import NOISE
from polsar_xr.model.quantities import Quantity
from polsar_xr.model.sizes import IMAGE_DIMS, Pair


@dataclass(frozen=True)
class ImagePlan:
    """Pixels to come, and the labels that go with them. `kind` is None for anything but a scene.

    `frame` holds only coordinates and attributes. Matrices that are no image, such as points or the means of
    regions, are computed as if they were one, and `sample_dims` are their own dimensions.
    """

    node: Node
    dims: tuple[Hashable, ...]
    frame: xr.Dataset
    quantities: Sequence[Quantity]
    kind: str | None
    sample_dims: tuple[Hashable, ...] | None = None

    @classmethod
    def from_scene(cls, scene: xr.Dataset) -> "ImagePlan":
        if NOISE in getattr(scene, "coords", ()):  # It holds for no result, unless a stage hands it on.
            scene = scene.drop_vars(NOISE)
        if (dims := sample_dims(scene)) is not None:
            plan = cls.from_scene(as_image(scene, dims))
            frame = xr.Dataset(coords=scene.coords, attrs=scene.attrs)
            return replace(plan, frame=in_mode(frame, plan.mode) if plan.mode else frame, sample_dims=dims)
        scene = taken_in(scene, "The scene")
        kind = kind_of(scene)
        variables = {quantity.name: scene.variables[quantity.name] for quantity in quantities_of(kind)}
        node = screened_node(variables, kind)
        frame = xr.Dataset(coords=with_current_position(scene).coords, attrs=scene.attrs)
        return cls(node, dims_of(list(variables.values())), frame, quantities_of(kind), kind)

    @property
    def form(self) -> Kind:
        """The row of this scene's kind in the table."""
        return KINDS[str(self.kind)]

    @property
    def mode(self) -> str | None:
        """That of a scene of two channels."""
        return self.frame.attrs.get(MODE) if self.form.size == 2 else None

    @property
    def basis(self) -> complex:
        """The ratio of the first basis state. It is a coordinate, as attributes are easily lost."""
        if "basis_ratio" not in self.frame.coords:
            return 0j
        if self.frame["basis_ratio"].ndim:
            raise InputError("These scenes are in different polarization bases. Process them one at a time.")
        return complex(self.frame["basis_ratio"].item())

    def in_basis(self, ratio: complex) -> "ImagePlan":
        """The same pixels, labelled as being in this basis."""
        frame = self.frame.drop_vars("basis_ratio", errors="ignore")
        if ratio:
            attrs = {"long_name": "polarization ratio of the first basis state", "units": "1"}
            frame = frame.assign_coords(basis_ratio=((), ratio, attrs))
        return replace(self, frame=frame)

    def require_image(self, what: str) -> None:
        if self.sample_dims is not None:
            raise InputError(
                f"{what} needs an image, with the dimensions 'y' and 'x', but these matrices have "
                f"{self.sample_dims}. Do it before selecting or averaging them, or rename their dimensions."
            )

    def require_quad_pol(self, step: str) -> None:
        if self.mode:
            powers = "compact_powers, " if self.mode in HANDS else ""
            raise InputError(
                f"{step} needs quad-pol data, and this scene has two channels ({self.mode}). For those, use "
                f"covariance, and then {powers}h_a_alpha, stokes, indices, correlation or classify."
            )

    def with_attrs(self, **attrs: Any) -> "ImagePlan":
        return replace(self, frame=self.frame.assign_attrs(attrs))

    def apply_kernel(
        self,
        kernel: Callable[..., None],
        outputs: str | Sequence[Quantity],
        *arguments: Any,
        beside: Sequence[Node] = (),
        halo: Pair = (0, 0),
        looks: Pair = (1, 1),
    ) -> "ImagePlan":
        """After `kernel(pixels, *beside, out, *arguments)`. `outputs` is a kind of scene, or quantities."""
        if halo != (0, 0):
            self.require_image("A window")
        kind, quantities = (outputs, quantities_of(outputs)) if isinstance(outputs, str) else (None, outputs)
        dtypes = {quantity.name: quantity.dtype for quantity in quantities}
        node = Step(kernel, [self.node, *beside], dtypes, arguments, halo=halo, looks=looks)
        frame = self.frame if looks == (1, 1) else _multilooked(self.frame, looks)
        return replace(self, node=node, frame=frame, quantities=quantities, kind=kind)

    def select_outputs(self, names: Sequence[str], *others: "ImagePlan") -> "ImagePlan":
        """These variables, from here or from `others` on the same grid. What is not named is not computed."""
        owners = {q.name: (one.node, q) for one in (*others, self) for q in one.quantities}
        node = gathered([(owners[name][0], name) for name in names])
        return replace(self, node=node, quantities=[owners[name][1] for name in names], kind=None)

    def to_dataset(self, step: str = "", /, **settings: Any) -> xr.Dataset:
        """The lazy result of the stage called `step`. A product leaves that to its declaration."""
        dims = self.dims if self.sample_dims is None else self.sample_dims
        added = (0,) * (len(self.dims) - len(dims))
        arrays = {name: array[added] if added else array for name, array in to_arrays(self.node).items()}
        mapping = {"grid_mapping": name} if (name := mapping_name(self.frame)) else {}
        variables = {q.name: (dims, arrays[q.name], q.attrs | mapping) for q in self.quantities}
        attrs = {k: v for k, v in self.frame.attrs.items() if k not in ("polsar_kind", "polsar_product")}
        attrs |= {"polsar_kind": self.kind} if self.kind else {}
        result = xr.Dataset(variables, self.frame.coords, attrs)
        return made_by(result, step, **settings) if step else result


def made_by(result: xr.Dataset, step: str, /, **settings: Any) -> xr.Dataset:
    """The result with the step in its history, and named after it unless it is a scene."""
    named = {} if "polsar_kind" in result.attrs else {"polsar_product": step}
    return result.assign_attrs(recorded(result.attrs, step, **settings) | named)


def requested_extras(given: str | Sequence[str], optional: Sequence[Quantity]) -> list[str]:
    """The names of the optional outputs that were asked for."""
    known, names = (
        [quantity.name for quantity in optional],
        [given] if isinstance(given, str) else list(given),
    )
    for name in names:
        require_choice("extra output", name, [*known, "all"])
    return known if "all" in names else list(dict.fromkeys(names))


def _multilooked(frame: xr.Dataset, looks: Pair) -> xr.Dataset:
    cells: Mapping[Any, int] = dict(zip(IMAGE_DIMS, looks, strict=True))
    coords = {}
    for name, coord in with_exact_axes(frame).variables.items():
        own = {dim: n for dim, n in cells.items() if dim in coord.dims and n > 1}
        coord = coord.to_base_variable() if own else coord
        attrs = dict(coord.attrs)
        if name in own and coord.dtype.kind in "iuf":  # It gives the pixel size when one pixel is left.
            attrs["spacing"] = float(np.diff(coord.values.astype(float)).mean()) * own[name]
        if own and coord.dtype.kind in "iufcmM":
            coord = coord.astype(np.float64) if coord.dtype.kind in "iuf" and coord.ndim == 1 else coord
            coord = coord.coarsen(own, "mean", boundary="trim")
        elif own:  # Labels that have no mean take the cell's middle one.
            coord = coord.isel({dim: slice(n // 2, coord.sizes[dim] // n * n, n) for dim, n in own.items()})
        coords[name] = xr.Variable(coord.dims, coord.data, attrs) if own else coord
    spacings = zip(("azimuth_spacing", "range_spacing"), looks, strict=True)
    attrs = frame.attrs | {key: frame.attrs[key] * n for key, n in spacings if key in frame.attrs}
    return with_current_position(xr.Dataset(coords=coords, attrs=attrs))
