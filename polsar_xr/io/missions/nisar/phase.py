"""The phase error between H and V, which only some of NISAR's releases have."""

import cmath
import math
import re
from typing import Any, Literal

from polsar_xr.errors import InputError, warn
from polsar_xr.io.bands.channels import channels_among
from polsar_xr.io.bands.scaling import ScaledBand
from polsar_xr.io.containers import hdf5
from polsar_xr.io.missions.nisar.layers import Layers
from polsar_xr.storage.location import Location

# The degrees by which the V-receive channels lag, and the releases, as the mission has published them.
_PHASE_ERROR = 59
_FIRST_IN_ORBIT, _FIRST_PROVISIONAL, _FIRST_VALIDATED = 5000, 5023, 5036
_LAST_DAY_UNCORRECTED = "2026-11-12"
_RELEASE = re.compile(r"(?<![A-Z0-9])[A-Z][0-9]{5}(?![A-Z0-9])")
_OWN_RUN = "A10000"  # What the processor writes when it is run outside the mission's system.

Maturity = Literal["S band", "beta", "provisional", "early validated", "validated", "other", "unstated"]


def with_phase_corrected(layers: Layers, group: Any, asked: bool | None, path: Location) -> Layers:
    """The published fix if `asked` and the release needs it. With None, a release that needs it warns."""
    if asked is False:
        return layers
    release, maturity = _release(group.parent.parent.parent, path)
    if maturity == "beta":
        warn(
            f"{path.name} is a beta product ({release}), made before calibration. Its levels and phases are "
            "unreliable, its masks are misaligned, and no phase fix is published for it. Use a later "
            "release, or give correct_phase=False to go on without this warning."
        )
    if asked is None:
        _warn_of_error(maturity, _is_symmetrized(layers, group), path)
        return layers
    if maturity in ("S band", "beta", "validated"):
        note = f"left the phase alone, since the fix is not for {maturity} products"
        return layers._replace(applied=[*layers.applied, note])
    if _is_symmetrized(layers, group):
        raise InputError(
            f"The phase of {path} cannot be corrected: HV and VH, of which only one has the error, were "
            "averaged. Use the GSLC or RSLC product, or give correct_phase=False."
        )
    if maturity in ("early validated", "other"):
        warn(
            f"The phase of {path.name} is turned by {_PHASE_ERROR}° as asked, but its release ({release}) is "
            "not a provisional one and may not have the error. Check HH against VV over bare ground."
        )
    bands = dict(layers.bands)
    for name, term in layers.terms.items():
        # The second channel of a covariance term is conjugated.
        if turns := (term[1] == "V") - (term[3:] == "V"):
            bands[name] = ScaledBand(bands[name], cmath.rect(1, turns * math.radians(_PHASE_ERROR)))
    turned = [name.upper() for name in channels_among(layers.terms.values()) if name[1] == "v"]
    note = f"advanced the phase of {' and '.join(turned)} by {_PHASE_ERROR}°"
    return layers._replace(bands=bands, applied=[*layers.applied, note])


def _release(instrument: Any, path: Location) -> tuple[str, Maturity]:
    """The composite release ID, such as P05023, and what it says of the calibration."""
    release, granule, processed = (
        hdf5.text_in(instrument, f"identification/{name}")
        for name in ("compositeReleaseId", "granuleId", "processingDateTime")
    )
    found = _RELEASE.search(f"{release} {granule} {path.name}".upper())
    release = found[0] if found else ""
    if instrument.name.endswith("SSAR"):
        return release, "S band"
    if not release:
        return release, "unstated"
    if release == _OWN_RUN or (number := int(release[1:])) < _FIRST_IN_ORBIT:
        return release, "other"
    if number < _FIRST_VALIDATED:
        return release, "beta" if number < _FIRST_PROVISIONAL else "provisional"
    is_early = processed[:4].isdigit() and processed[:10] <= _LAST_DAY_UNCORRECTED
    return release, "early validated" if is_early else "validated"


def _warn_of_error(maturity: Maturity, is_symmetrized: bool, path: Location) -> None:
    causes = {
        "provisional": "is a provisional product, with",
        "early validated": f"was processed by {_LAST_DAY_UNCORRECTED}, and so may still have",
    }
    remedy = "Give correct_phase=True to apply the published fix, or False"
    if is_symmetrized:
        remedy = "It cannot be undone, since HV and VH were averaged. Give correct_phase=False"
    if maturity in causes:
        warn(
            f"{path.name} {causes[maturity]} a phase error of {_PHASE_ERROR}° between H and V that distorts "
            f"decompositions. {remedy} to go on without this warning."
        )


def _is_symmetrized(layers: Layers, group: Any) -> bool:
    flag = "metadata/processingInformation/parameters/polarimetricSymmetrizationApplied"
    return layers.kind == "C3" and hdf5.text_in(group.parent.parent, flag).lower() != "false"
