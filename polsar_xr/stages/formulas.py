"""A user's NumPy function of matrices as a product."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from typing import Any, get_args

import numpy as np
import xarray as xr

from polsar_xr import plugins
from polsar_xr.engine.user_code import UserFunction
from polsar_xr.errors import InputError, require_choice, require_number
from polsar_xr.model.classes import class_map
from polsar_xr.model.kinds import KINDS
from polsar_xr.model.quantities import Quantity, Scale
from polsar_xr.model.sizes import IMAGE_DIMS, MAX_WINDOW, Size
from polsar_xr.stages.formula_kernel import FormulaCall, run_formula
from polsar_xr.stages.image_plan import ImagePlan, made_by
from polsar_xr.stages.matrices.arrays import MATRIX_KINDS
from polsar_xr.stages.matrices.conversion import as_averaged, converted
from polsar_xr.stages.products import product

_OUTPUT_KEYS = ("long_name", "units", "dtype", "scale", "range", "classes")


def formula(
    outputs: Mapping[str, str | Mapping[str, Any]], takes: str = "T3", halo: Size = 0
) -> Callable[[Callable[..., Any]], Callable[..., xr.Dataset]]:
    """Turn a NumPy function of matrices into a stage, which runs inside the tile tasks as ours do.

    The function gets a complex128 array of shape (rows, columns, n, n), a small part of the scene at a time,
    and then its own settings. It returns a dict with an array of shape (rows, columns) for each output. It
    must treat each pixel by itself and its `halo`, or the result will depend on the tiles.

    Parameters
    ----------
    outputs : dict
        For each variable its long name, or a dict with any of these keys:

        - `long_name` and `units`, which become attributes.
        - `dtype`: "float32", the default, or "complex64".
        - `scale`: "linear", the default; "power", "ratio" or "amplitude", which `to_decibels` converts; or
          "cyclic", which is never averaged.
        - `range`: (low, high), the ends of its colour bar.
        - `classes`: names by code, from 1 to 255, which make it a class map.
    takes : {"T3", "C3", "C4", "C2", "S2"}, default "T3"
        What the scene is converted to, in the H/V basis. S2 is [[hh, vh], [hv, vv]], and needs channels. The
        others need averaged matrices.
    halo : int or (int, int), default 0
        How many pixels on each side the function looks at, up to 127. Its matrices then have that margin, in
        which it finds NaN beyond the scene and at missing pixels. It may return the margin or leave it out.

    Returns
    -------
    callable
        A decorator. The stage that it makes takes a scene and the settings, and gives a lazy Dataset of the
        outputs. Wherever the scene is missing they are NaN, or 0 in a class map.

    Raises
    ------
    InputError
        If an output is described wrongly. When a result is computed, if the function fails, omits an output
        or returns a wrong shape.

    Examples
    --------
    >>> @px.formula(outputs={"share": "cross-pol share of the span"})
    ... def cross_share(t):
    ...     return {"share": t[..., 2, 2].real / np.trace(t, axis1=-2, axis2=-1).real}
    >>> t = px.coherency(px.simulate(128), window=5)
    >>> np.allclose(cross_share(t).share, t.t33 / (t.t11 + t.t22 + t.t33))
    True
    """
    if not (isinstance(outputs, Mapping) and outputs):
        raise InputError('A formula needs its outputs, as in @px.formula(outputs={"ratio": "what it is"}).')
    require_choice("kind for takes", takes, MATRIX_KINDS)
    quantities = tuple(_quantity(name, about) for name, about in outputs.items())
    rows, columns = halo if isinstance(halo, tuple | list) and len(halo) == 2 else (halo, halo)
    for reach in (rows, columns):
        require_number("halo", reach, 0, MAX_WINDOW // 2, whole=True)
    margin = int(rows), int(columns)  # type: ignore[arg-type]

    def decorate(function: Callable[..., Any]) -> Callable[..., xr.Dataset]:
        name, signature = function.__name__, _signature_of(function)
        title = f"The formula {name}"

        @wraps(function)
        def stage(scene: xr.Dataset, /, *arguments: Any, **keywords: Any) -> xr.Dataset:
            try:
                call = signature.bind(scene, *arguments, **keywords)
            except TypeError as error:
                raise InputError(
                    f"{title} has the settings ({', '.join(list(signature.parameters)[1:])}): {error}."
                ) from None
            call.apply_defaults()
            plan = (
                as_averaged(scene, takes, name)
                if KINDS[takes].is_matrix
                else converted(ImagePlan.from_scene(scene), takes)
            )
            work = FormulaCall(
                UserFunction(title, function, *arguments, **keywords), takes, quantities, margin
            )
            result = plan.apply_kernel(run_formula, quantities, work, halo=margin).to_dataset()
            settings = dict(list(call.arguments.items())[1:])
            result = made_by(result, name, **settings)
            return result.assign_attrs(history=f"{result.attrs['history']}  # formula, code {code()[:12]}")

        def code() -> str:
            return UserFunction(title, function, repr((quantities, takes, margin))).digest

        stage.__signature__ = signature  # type: ignore[attr-defined]
        declared = product(takes, outputs=quantities, pictures=("powers", "map"), code=code)(stage)
        return plugins.marked(declared, plugins.PRODUCTS, name)

    return decorate


def _signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """With the types that recipes check its settings against."""
    signature = inspect.signature(function)
    with suppress(Exception):  # Annotations that are text may name what is not there.
        signature = inspect.signature(function, eval_str=True)
    if not signature.parameters:
        raise InputError(f"The formula {function.__name__} must take the matrices as its first argument.")
    _, *settings = signature.parameters.values()
    scene = inspect.Parameter("scene", inspect.Parameter.POSITIONAL_ONLY, annotation=xr.Dataset)
    typed = [one.replace(annotation=Any) if isinstance(one.annotation, str) else one for one in settings]
    return inspect.Signature([scene, *typed], return_annotation=xr.Dataset)


def _quantity(name: str, about: str | Mapping[str, Any]) -> Quantity:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name)) or name in IMAGE_DIMS:
        raise InputError(f"{name!r} cannot name an output. Use letters, digits and _, but not x or y.")
    given: dict[str, Any] = dict(about) if isinstance(about, Mapping) else {"long_name": about}
    for key in given:
        require_choice(f"key of the output {name}", key, _OUTPUT_KEYS)
    long_name = str(given.get("long_name") or name)
    if "classes" in given:
        for code in given["classes"]:
            require_number(f"A class of {name}", code, 1, 255, whole=True)
        label = class_map(name, long_name, given["classes"])
        return replace(label, extra={**label.extra, "nodata": 0})
    require_choice(f"dtype of {name}", dtype := given.get("dtype", "float32"), ("float32", "complex64"))
    require_choice(f"scale of {name}", scale := given.get("scale", "linear"), get_args(Scale))
    if (ends := given.get("range")) is not None and not (np.shape(ends) == (2,) and ends[0] < ends[1]):
        raise InputError(f"The range of {name} must be (low, high), not {ends!r}.")
    return Quantity(
        name,
        long_name,
        str(given.get("units", "1")),
        dtype,
        scale=scale,
        range=None if ends is None else (ends[0], ends[1]),
    )
