"""The speckle filters side by side, on the simulator's speckle: what each gains, keeps and costs."""

import argparse

import numpy as np
import xarray as xr
from stages import SIDE, kernel_rate

import polsar_xr as px
from polsar_xr.kernels import simulation
from polsar_xr.stages.simulation import _factors

WINDOWS = {"boxcar": 7, "refined_lee": 7, "lee_sigma": 7, "non_local": 15}
LOOKS = (1, 4)
SHAPE = (512, 512)
# Columns: uniform ground, then a step up by 10, and on the bright side a line of points 20 dB above it.
STEP, POINTS, MARGIN = 448, np.s_[16:-16:16, 480], 12


def forest(looks: int) -> xr.Dataset:
    """T3 of uniform ground, from the simulator's speckle."""
    cover = np.ones((SHAPE[0], 3, SHAPE[1]), np.float32)
    cover[:, 1] = simulation.FOREST
    total = 0
    for seed in range(looks):
        planes = np.empty((SHAPE[0], 8, SHAPE[1]), np.float32)
        simulation.speckle(cover, planes, (0, 0), 16 * seed, _factors())
        channels = (planes[:, 0::2] + 1j * planes[:, 1::2]).swapaxes(0, 1)
        scene = px.from_arrays(**dict(zip(("hh", "hv", "vh", "vv"), channels, strict=True)))
        total = total + px.coherency(scene).compute()
    return total / looks


def quality(name: str, t: xr.Dataset, looks: int) -> list[str]:
    """Of T11: its looks, its bias, the last dark pixel over its true power, and the share of a point kept."""
    uniform, power = np.s_[MARGIN:-MARGIN, MARGIN : STEP - MARGIN], np.ones(SHAPE, np.float32)
    power[:, STEP:] = 10
    t = t * xr.DataArray(power, dims=("y", "x"))
    for element in t.values():
        element.values[POINTS] = 1000 * element.values[uniform].mean()
    before = t["t11"].values.astype(float)
    after = px.coherency(t, WINDOWS[name], filter=name, input_looks=looks)["t11"].values.astype(float)
    return [
        f"{after[uniform].mean() ** 2 / after[uniform].var():.0f}",
        f"{after[uniform].mean() / before[uniform].mean() - 1:+.1%}",
        f"{after[:, STEP - 1].mean() / before[uniform].mean():.1f}",
        f"{after[POINTS].mean() / before[POINTS].mean():.0%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-speed", action="store_true", help="leave out the column that is timed")
    timed = None if parser.parse_args().no_speed else px.simulate(SIDE).compute()
    scenes = {looks: forest(looks) for looks in LOOKS}
    titles = ["filter", "looks", "bias", "edge", "point kept"] + ["Mpx/s per core"] * (timed is not None)
    print(f"Each cell is for {' / '.join(map(str, LOOKS))} looks of input.\n")
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    for name, window in WINDOWS.items():
        figures = zip(*(quality(name, t, looks) for looks, t in scenes.items()), strict=True)
        cells = [f"`{name}`, {window}", *map(" / ".join, figures)]
        if timed is not None:
            rate = kernel_rate(lambda s, w=window, f=name: px.coherency(s, w, filter=f), timed)
            cells.append(f"{rate:.3g}")
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
