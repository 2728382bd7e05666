"""A user's function that opens a format, as a reader like ours."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from polsar_xr import plugins
from polsar_xr.engine.grid import Window
from polsar_xr.engine.user_code import UserFunction
from polsar_xr.errors import InputError
from polsar_xr.io.dependencies import Dependencies
from polsar_xr.io.intake import taken_in
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.model.kinds import kind_of, names_of
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.storage.location import Location

Opener = Callable[..., xr.Dataset]


def reader(recognises: Callable[[str], bool]) -> Callable[[Opener], Opener]:
    """Make a function that opens a format into a reader for `open_scene` and the commands.

    The function takes the path as text and any keyword-only options, and returns a scene over `y` and `x`, as
    `from_arrays` makes one. It should read no pixel, so build the scene from mapped or dask arrays. Each
    worker calls it again, and reads its own tiles.

    The reader is used once `--plugin` names its file in a command, or a package names it in the entry point
    `polsar_xr.readers`. Until then it is a plain function.

    Parameters
    ----------
    recognises : callable
        Says whether a path, given as text, is such a product. It is asked before our own readers, so it must
        be quick and say no to other formats.

    Returns
    -------
    callable
        A decorator, which marks the function and does not change what it does.

    Examples
    --------
    >>> @px.reader(recognises=lambda path: path.endswith(".channels.npy"))
    ... def numpy_channels(path):
    ...     hh, hv, vh, vv = np.load(path, mmap_mode="r")
    ...     return px.from_arrays(hh=hh, hv=hv, vh=vh, vv=vv)
    >>> np.save("scene.channels.npy", px.simulate(128)[["hh", "hv", "vh", "vv"]].to_dataarray())
    >>> numpy_channels("scene.channels.npy").attrs["polsar_kind"]
    'S2'
    """

    def decorate(function: Opener) -> Opener:
        function.recognises = recognises  # type: ignore[attr-defined]
        return plugins.marked(function, plugins.READERS, function.__name__)

    return decorate


def plugin_readers() -> list[PluginReader]:
    return [PluginReader(plugins.loaded(plugins.READERS, name)) for name in plugins.names_in(plugins.READERS)]


class PluginReader:
    def __init__(self, function: Any) -> None:
        self.NAME, self._function = function.__name__, function
        self._title = f"The reader {self.NAME}"

        def read(path: Location, **options: Any) -> Product:
            return self._product(path, options)

        read.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        self.read = read

    def recognises(self, path: Location) -> bool:
        return bool(UserFunction(f"{self._title}, asked about {path},", self._function.recognises)(path.url))

    def _product(self, path: Location, options: Mapping[str, Any]) -> Product:
        opener = UserFunction(f"{self._title}, opening {path},", self._function, **options)
        scene = _opened(opener, path)
        kind = kind_of(scene)
        if any(scene[name].dims != IMAGE_DIMS for name in names_of(kind)):
            raise InputError(
                f"{self._title} must return one image, over 'y' and 'x', but has {dict(scene.sizes)}."
            )
        held = sorted({path, *Dependencies.of([scene]).files})
        files = [
            file
            for one in held
            for file in ([one / key for key in sorted(one.stamps())] if one.is_dir() else [one])
        ]
        opening = Opening(opener.digest, path, tuple(file.stamp() for file in files), opener)
        return Product(
            kind,
            checked_shape(scene.sizes["y"], scene.sizes["x"], path),
            {name: PluginBand(opening, name) for name in names_of(kind)},
            path,
            files,
            {str(name): one.variable for name, one in scene.coords.items()},
            {key: value for key, value in scene.attrs.items() if key not in ("history", "polsar_source")},
        )


@dataclass(frozen=True)
class Opening:
    """Equal while the code and the files are, so that a process opens a product once."""

    digest: str
    path: Location
    stamps: tuple[Any, ...]
    opener: UserFunction = field(compare=False)

    def __dask_tokenize__(self) -> Any:
        return self.digest, self.path.url, self.stamps


@dataclass(frozen=True)
class PluginBand:
    opening: Opening
    name: str

    def read(self, window: Window, out: NDArray) -> None:
        pixels = _kept_open(self.opening).variables[self.name][window.slices]
        out[...] = pixels.compute(scheduler="synchronous").values


@lru_cache(4)
def _kept_open(opening: Opening) -> xr.Dataset:
    return _opened(opening.opener, opening.path)


def _opened(opener: UserFunction, path: Location) -> xr.Dataset:
    scene = opener(path.url)
    if not isinstance(scene, xr.Dataset):
        raise InputError(
            f"{opener.title} returned {type(scene).__name__}. Return a scene, as from_arrays does."
        )
    return taken_in(scene, str(path))
