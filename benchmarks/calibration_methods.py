"""The three calibration methods on scenes of known distortion: their errors, and the looks that they need."""

import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

import polsar_xr as px
from polsar_xr.stages.calibration.doubts import LARGEST_ERROR
from tests.support import clutter

METHODS = ("quegan", "quegan_refined", "van_zyl")


def print_errors() -> None:
    """The worst error of a cross-talk term, in dB."""
    scenes = {
        name: (clutter.speckled(name, (1000, 1000)), values[1]) for name, values in clutter.CLUTTER.items()
    }
    scenes["crop, a tenth angled city"] = clutter.with_angled_city(scenes["crop"][0], slice(405, 505)), 0.1
    print(f"| clutter | radar | {' | '.join(METHODS)} |\n|---|---|---|---|---|")
    for name, (scattering, cross_pol) in scenes.items():
        for radar, truth in (("reciprocal", clutter.RECIPROCAL), ("general", clutter.GENERAL)):
            scene = clutter.as_scene(clutter.distorted(scattering, **truth), noise=cross_pol / 100)
            cells = []
            for method in METHODS:
                found = px.estimate_calibration(scene, method, bin_width=1000).compute()
                cells.append(
                    f"{clutter.worst_error(found, truth):.0f}" + " (singular)" * (found.flag.item() == 2)
                )
            print(f"| {name} | {radar} | {' | '.join(cells)} |")


def print_looks_needed(looks: int = 16_000, trials: int = 200) -> None:
    """The looks at which speckle's error falls to the limit: as seen, and (in brackets) as predicted."""
    print(f"\n| clutter | {' | '.join(METHODS)} |\n|---|---|---|---|")
    for name in ("surface", "crop", "forest"):
        truth, noise = clutter.RECIPROCAL, clutter.CLUTTER[name][1] / 100
        scattering = clutter.speckled(name, (looks // 16, 16 * trials))
        scene, cells = clutter.as_scene(clutter.distorted(scattering, **truth), noise), []
        for method in METHODS:
            found = px.estimate_calibration(scene, method, bin_width=16).compute()  # Each bin is a trial.
            terms = found[list("uvwz")].to_dataarray()
            seen = abs(terms - terms.mean("range")).max("variable")  # The mean holds the method's bias.
            needed = [
                looks * np.mean(error.values**2) / 10 ** (LARGEST_ERROR / 10)
                for error in (seen, found["speckle_error"])
            ]
            cells.append("{:,.0f} ({:,.0f})".format(*np.round(needed, -1)))
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", px.PolsarWarning)
    print_errors()
    print_looks_needed()
