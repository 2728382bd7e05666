"""Vegetation and other indices, of quad-pol scenes and of two channels."""

from __future__ import annotations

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

    Each follows the growth of a crop or a forest with one number. The vegetation indices are 0 for a plate.
    For a cloud of wires they are 1, except that `dprvi` is 0.625.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged matrices, quad-pol or C2. No window is applied here.
    names : str or list of str, optional
        The indices to compute. By default they are all that suit the scene's channels.

    Returns
    -------
    xarray.Dataset
        A lazy variable without a unit for each index.

        - `rvi`: the radar vegetation index. For quad-pol it is 4 λ3/span, from 0 to 4/3. For hh_hv and vv_vh
          it is 4 C22/span, from 0 to 4.
        - `rvi_intensity`: for quad-pol, 4 T33/span, from 0 to 4.
        - `grvi`: for quad-pol, the generalised index, from 0 to 1.
        - `dprvi`: for hh_hv and vv_vh, the dual-pol index, from 0 to 1.
        - `cpr`: for rh_rv and lh_lv, the circular polarization ratio. It is linear, from 0 for odd bounce to
          at most 1e6 for even bounce.
        - `shannon_entropy`: for any scene. It rises with both power and disorder, and has no bounds.

    Raises
    ------
    InputError
        If the scene holds single-look channels, or an index is not defined for its channels.

    References
    ----------
    - Kim and van Zyl 2009, IEEE TGRS 47, for the RVI.
    - Ratha et al. 2019, IEEE GRSL 16, for the GRVI.
    - Mandal et al. 2020, Remote Sensing of Environment 247, for the DpRVI.
    - Réfrégier and Morio 2006, JOSA A 23, for Shannon's entropy.

    Examples
    --------
    >>> pair = px.simulate(128, mode="vv_vh")
    >>> result = px.indices(px.covariance(pair, window=7))
    >>> list(result)
    ['dprvi', 'rvi', 'shannon_entropy']
    >>> sea, forest = (result.dprvi.where(pair.true_label == code).mean() for code in (1, 3))
    >>> print(f"{sea.values:.1f} {forest.values:.1f}")
    0.0 0.5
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
