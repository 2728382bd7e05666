"""The three calibration methods on the same scenes: the worst error of a cross-talk term, in dB."""

import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import polsar_xr as px
from tests.support import clutter

METHODS = ("quegan", "quegan_refined", "van_zyl")


def main() -> None:
    warnings.simplefilter("ignore", px.PolsarWarning)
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


if __name__ == "__main__":
    main()
