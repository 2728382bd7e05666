"""A recipe's calibration: estimated from the scene, or known beforehand."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from polsar_xr.errors import InputError, warn
from polsar_xr.io.stores.resuming import Settle
from polsar_xr.pipeline.settings import checked_options, require_keys, with_full_paths
from polsar_xr.stages.calibration.applying import as_table, calibrate
from polsar_xr.stages.calibration.doubts import doubts_about
from polsar_xr.stages.calibration.estimating import estimate_calibration
from polsar_xr.storage.location import Location

_ESTIMATING, _KNOWN = (
    list(inspect.signature(one).parameters)[1:] for one in (estimate_calibration, calibrate)
)
_PHASES = ("receive_phase", "transmit_phase")


@dataclass(frozen=True)
class CalibrationStep:
    """`options` are those of `estimate_calibration` if `estimates`, else those of `calibrate`."""

    estimates: bool
    options: Mapping[str, Any]

    @classmethod
    def from_mapping(cls, content: object, where: str, folder: Location | None) -> "CalibrationStep":
        given = require_keys(
            None if content is True else content, dict.fromkeys([*_ESTIMATING, *_KNOWN]), where
        )
        known, estimating = set(given) - set(_ESTIMATING), set(given) - set(_KNOWN)
        if known and estimating:
            raise InputError(
                f"{where} mixes known values ({', '.join(sorted(known))}) with settings for estimating them "
                f"({', '.join(sorted(estimating))}). Keep one sort."
            )
        if known:
            options = checked_options(calibrate, given, where, parameters=str | None)
        else:
            options = checked_options(
                estimate_calibration, given, where, reflectors=list[list[float]] | str | None
            )
        return cls(not known, with_full_paths(options, folder))

    def resolved(self) -> dict[str, Any]:
        return dict(self.options)

    def parameters(self, scene: xr.Dataset) -> xr.Dataset:
        """Lazy if they are estimated."""
        if self.estimates:
            return estimate_calibration(scene, **self.options)
        known = {key: value for key, value in self.options.items() if value is not None}
        if not any(known.values()):
            raise InputError(
                "The calibration has nothing to apply. Give parameters, known values or a method."
            )
        saved, phases = known.pop("parameters", None), [known.pop(key) for key in _PHASES]
        return as_table(saved, known, *phases)

    def groups(self, scene: xr.Dataset, settle: Settle | None) -> dict[str, xr.Dataset]:
        """The parameters, and the scene with them applied."""
        made = []

        def make() -> xr.Dataset:
            made.append(self.parameters(scene))
            return made[0]

        found = settle("calibration", make) if settle else make()
        if not made:  # A resumed run remembers the estimate, so it must repeat what that warned of.
            for doubt in doubts_about(found):
                warn(doubt.message)
        return {"calibration": found, "scene": calibrate(scene, found)}
