"""Which two channels a scene has. That travels with the data, and is never guessed."""

from typing import TYPE_CHECKING, Literal

from polsar_xr.errors import InputError, require_choice
from polsar_xr.model.kinds import KINDS, MODES, quantities_of

if TYPE_CHECKING:
    import xarray as xr

Mode = Literal["hh_hv", "vv_vh", "hh_vv", "rh_rv", "lh_lv"]

# An attribute to read, and a coordinate, which outlasts attributes and shows when two modes are stacked.
MODE = "polsar_mode"
CO_AND_CROSS = ("hh_hv", "vv_vh")
# The hand that the compact modes send.
HANDS = {"rh_rv": 1, "lh_lv": -1}


def stated_mode(dataset: "xr.Dataset") -> str | None:
    """The mode of a scene, or of the scene behind a result, if it states one."""
    stated = {str(one) for one in dataset[MODE].values.flat} if MODE in dataset.variables else set()
    stated |= {str(dataset.attrs[MODE])} if dataset.attrs.get(MODE) else set()
    if len(stated) > 1:
        raise InputError(f"These data mix the modes {' and '.join(sorted(stated))}. Process one at a time.")
    for mode in stated:
        require_choice("mode", mode, MODES)
    return next(iter(stated), None)


def with_mode(
    scene: "xr.Dataset", kind: str, given: str | None = None, where: str = "The scene"
) -> "xr.Dataset":
    """The scene with its mode on record. `given` may supply one that is missing, or correct the hand."""
    if given is not None:
        require_choice("mode", given, MODES)
    if KINDS[kind].size > 2:
        if given:
            raise InputError(
                f"{where} is quad-pol ({kind}), so it has no mode. For two of its channels, use to_mode."
            )
        return scene
    own = kind if kind in MODES else stated_mode(scene)
    if not (mode := given or own):
        raise InputError(
            f"{where} is a C2 matrix, which cannot tell its two channels. Give mode= (in a command, --option "
            f"mode=) when you open it, as one of {', '.join(MODES)}. "
            "Part of a C3 is no C2: use to_mode on the whole."
        )
    if own and own != mode and not {own, mode} <= set(HANDS):
        raise InputError(f"{where} holds {own}, not {mode}. Leave mode out.")
    if kind in MODES and kind != mode:
        renamed = zip(quantities_of(kind), quantities_of(mode), strict=True)
        for old, new in renamed:
            scene = scene.rename({old.name: new.name})
            scene.variables[new.name].attrs = scene.variables[new.name].attrs | new.attrs
        scene = scene.assign_attrs(polsar_kind=mode)
    return in_mode(scene, mode)


def in_mode(dataset: "xr.Dataset", mode: str) -> "xr.Dataset":
    about = {"long_name": "the two channels, each as sent and received"}
    return dataset.assign_coords({MODE: ((), mode, about)}).assign_attrs({MODE: mode})
