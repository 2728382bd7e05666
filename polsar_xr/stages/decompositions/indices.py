"""Vegetation and other indices, of quad-pol scenes and of two channels."""

from collections.abc import Sequence

import xarray as xr

from polsar_xr.errors import InputError, require_choice
from polsar_xr.kernels import indices as kernels
from polsar_xr.kernels import two_channels
from polsar_xr.model.kinds import MODES
from polsar_xr.model.modes import CO_AND_CROSS, HANDS
from polsar_xr.model.quantities import FRACTION, Quantity
from polsar_xr.stages.matrices.conversion import as_averaged
from polsar_xr.stages.products import product

DPRVI = Quantity("dprvi", "dual-pol radar vegetation index", range=FRACTION)
RVI = Quantity("rvi", "radar vegetation index")
RVI_INTENSITY = Quantity("rvi_intensity", "radar vegetation index, from the cross-pol power")
GRVI = Quantity("grvi", "generalised radar vegetation index", range=FRACTION)
CPR = Quantity("cpr", "circular polarization ratio", scale="ratio")
SHANNON = Quantity("shannon_entropy", "Shannon entropy")

_QUAD_POL = "quad-pol"
_MODES_OF_INDEX = {
    DPRVI.name: CO_AND_CROSS,
    RVI.name: (*CO_AND_CROSS, _QUAD_POL),
    RVI_INTENSITY.name: (_QUAD_POL,),
    GRVI.name: (_QUAD_POL,),
    CPR.name: tuple(HANDS),
    SHANNON.name: (*MODES, _QUAD_POL),
}


@product(takes=("T3", "C2"), outputs=(DPRVI, RVI, RVI_INTENSITY, GRVI, CPR, SHANNON), needs_averaging=True)
def indices(scene: xr.Dataset, names: str | Sequence[str] | None = None) -> xr.Dataset:
    """Vegetation and other indices of an averaged scene.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged matrices, quad-pol or C2.
    names : str or list of str, optional
        By default all that suit the scene: `rvi`, `rvi_intensity` and `grvi` for quad-pol, `dprvi` and `rvi`
        for hh_hv and vv_vh, `cpr` for rh_rv and lh_lv, and `shannon_entropy` for any.

    Returns
    -------
    xarray.Dataset
        One variable for each, without units. `dprvi` and `grvi` run from 0 to 1, and `cpr` from 0 to 1e6.
        The quad-pol `rvi` comes from the least eigenvalue and reaches 4/3. `rvi_intensity` and the `rvi` of
        two channels come from the cross-pol power and reach 4.

    Raises
    ------
    InputError
        If an index is not defined for the scene's channels.

    References
    ----------
    Kim and van Zyl 2009; Ratha et al. 2019; Mandal et al. 2020; Réfrégier and Morio 2006.
    """
    matrices = as_averaged(scene, ("T3", "C2"), "indices")
    mode = matrices.mode or _QUAD_POL
    wanted = _suited_names(names, mode)
    if matrices.mode:
        hand = float(HANDS.get(mode, 0))
        found = [matrices.apply_kernel(two_channels.indices, (DPRVI, RVI, CPR, SHANNON), hand)]
    else:
        found = [
            matrices.apply_kernel(kernels.eigen_rvi, [RVI]),
            matrices.apply_kernel(kernels.power_indices, [RVI_INTENSITY, SHANNON]),
            matrices.apply_kernel(kernels.grvi, [GRVI]),
        ]
    return found[0].select_outputs(wanted, *found[1:]).to_dataset("indices", names=wanted)


def _suited_names(names: str | Sequence[str] | None, mode: str) -> list[str]:
    suited = [name for name, modes in _MODES_OF_INDEX.items() if mode in modes]
    wanted = suited if names is None else list(dict.fromkeys([names] if isinstance(names, str) else names))
    for name in wanted or [""]:
        require_choice("index", name, _MODES_OF_INDEX)
        if name not in suited:
            raise InputError(
                f"{name} is defined for {' and '.join(_MODES_OF_INDEX[name])}, and this scene is {mode}. "
                f"Choose from: {', '.join(suited)}."
            )
    return wanted
