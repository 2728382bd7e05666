"""Whole-process time and memory on a simulated S2 scene, against the floor."""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import POLSAR, cost_of, interleaved

HERE = Path(__file__).parent

MAKE = """
import sys, pathlib, polsar_xr as px
folder, side = pathlib.Path(sys.argv[1]), int(sys.argv[2])
folder.mkdir()
scene = px.simulate(side).compute()
for stem, name in {"s11": "hh", "s21": "hv", "s12": "vh", "s22": "vv"}.items():
    scene[name].values.tofile(folder / f"{stem}.bin")
(folder / "config.txt").write_text(f"Nrow\\n{side}\\n---------\\nNcol\\n{side}\\n")
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=6144)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scene, out = Path(folder) / "S2", Path(folder) / "out.zarr"
        cost_of([sys.executable, "-c", MAKE, scene, options.side])
        commands = {"floor": [sys.executable, HERE / "floor.py", scene, out, 16 * options.side**2, 1]}
        for product in ("yamaguchi", "h_a_alpha"):
            commands[product] = [*POLSAR, "run", scene, out, "--products", product, "--window", 5]
        interleaved(commands, out, 1)
        costs = interleaved(commands, out, options.repeats)
    for name, cost in costs.items():
        ratio = cost.seconds / costs["floor"].seconds
        print(f"{name:12} {cost.seconds:5.2f} s  {ratio:4.2f} × floor  {cost.peak_mb:4.0f} MB")


if __name__ == "__main__":
    main()
