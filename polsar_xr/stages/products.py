"""The declaration beside each stage, which recipes, commands, pictures and the HTML report read."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import xarray as xr

from polsar_xr.model.quantities import Quantity
from polsar_xr.stages.image_plan import made_by

Stage = TypeVar("Stage", bound=Callable[..., xr.Dataset])
Settings = Mapping[str, Any]
# Computes a small Dataset, or finds the one that an interrupted run kept.
Keep = Callable[[Callable[[], xr.Dataset]], xr.Dataset]


class Limit(NamedTuple):
    """A pixel has met a limit where `test(variable, value)` holds for any of `variables`."""

    variables: Sequence[str]
    test: Callable[[Any, float], Any]
    value: float
    meaning: str


@dataclass(frozen=True)
class Declaration:
    """What a product takes and gives.

    Attributes
    ----------
    takes
        The kinds that it works on. A recipe averages the scene into the first that it can be. With none, the
        stage gets the scene itself, and those of the recipe's averaging settings that it has parameters for.
    outputs
        Every variable that it can give, unless they are those of a scene.
    needs_averaging
        Whether it means nothing on single looks.
    pictures
        What the HTML report draws, by the names that `polsar plot` has for them.
    limit
        What the HTML report counts as a pixel at a limit.
    every_output
        The settings with which it gives all of `outputs`.
    passes
        From its settings, the most passes over the scene that come before its own.
    fit
        From the scene and its settings, the settings with all that those passes find. Without a `Keep` it
        only checks them.
    code
        For a user's formula, a digest of its code.
    """

    stage: Callable[..., xr.Dataset]
    takes: tuple[str, ...] = ()
    outputs: Sequence[Quantity] = ()
    needs_averaging: bool = False
    pictures: Sequence[str] = ("map",)
    limit: Limit | None = None
    every_output: Settings = field(default_factory=dict)
    passes: Callable[[Settings], int] = lambda _: 0
    fit: Callable[[xr.Dataset, Settings, Keep | None], Settings] | None = None
    code: Callable[[], str] | None = None

    @property
    def summary(self) -> str:
        """The first sentence of the stage's docstring."""
        first = (inspect.getdoc(self.stage) or "").partition("\n")[0]
        return first.partition(". ")[0].replace("`", "").removesuffix(".")

    @property
    def needs_no_settings(self) -> bool:
        _, *settings = inspect.signature(self.stage).parameters.values()
        return all(setting.default is not setting.empty for setting in settings)

    def gives(self, variable: str) -> bool:
        return any(fnmatchcase(variable, quantity.name) for quantity in self.outputs)


def product(takes: str | tuple[str, ...] = (), **declared: Any) -> Callable[[Stage], Stage]:
    """Declare a stage as a product; see `Declaration`. Its call goes into the result's history."""

    def declare(function: Stage) -> Stage:
        signature = inspect.signature(function)

        @wraps(function)
        def stage(*arguments: Any, **keywords: Any) -> xr.Dataset:
            result = function(*arguments, **keywords)
            call = signature.bind(*arguments, **keywords)
            call.apply_defaults()
            settings = dict(call.arguments)
            scene = settings.pop(next(iter(signature.parameters)))
            if result.attrs.get("history") != scene.attrs.get("history"):
                return result  # It has recorded its settings itself, as it resolved them.
            return made_by(result, function.__name__, **settings)

        kinds = (takes,) if isinstance(takes, str) else takes
        stage.declaration = Declaration(stage, kinds, **declared)  # type: ignore[attr-defined]
        return cast(Stage, stage)

    return declare
