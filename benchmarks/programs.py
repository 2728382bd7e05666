"""The small programs that `whole_process.py` times. Usage: programs.py NAME INPUT OUTPUT"""

import sys
import time
from pathlib import Path


def make(side: str, folder: str) -> None:
    import polsar_xr as px

    px.save(px.simulate(int(side), distortion=True), folder, format="polsarpro")
    for file in Path(folder).iterdir():  # What is left is the folder as PolSARpro's imports write it.
        if not file.name.startswith(("s1", "s2", "config")):
            file.unlink()


def chained(source: str, output: str) -> None:
    import polsar_xr as px

    px.save(px.yamaguchi(px.coherency(px.open_scene(source), 5)), output)


def edited(source: str, output: str) -> None:
    import polsar_xr as px

    scene = px.open_scene(source)
    scene["hv"] = scene["hv"] * 1.01
    px.save(px.yamaguchi(px.coherency(scene, 5)), output)


def plain_xarray(source: str, output: str) -> None:
    """Yamaguchi as one would first write it, with rolling means and a dask operation for each step."""
    import dask.array as da
    import numpy as np
    import xarray as xr

    side = int((Path(source) / "config.txt").read_text().split()[1])
    hh, vh, hv, vv = (
        xr.DataArray(
            da.from_array(np.memmap(f"{source}/s{n}.bin", "<c8", "r", shape=(side, side)), 1024, name=n),
            dims=("y", "x"),
        )
        for n in ("11", "12", "21", "22")
    )

    def mean(image: xr.DataArray) -> xr.DataArray:
        return (
            (image / 2)
            .rolling(y=5, center=True, min_periods=1)
            .mean()
            .rolling(x=5, center=True, min_periods=1)
            .mean()
        )

    a, b, c = hh + vv, hh - vv, hv + vh
    t11, t22, t33 = (mean(abs(k) ** 2) for k in (a, b, c))
    real, imaginary, helix = (
        mean((a * b.conj()).real),
        mean((a * b.conj()).imag),
        2 * abs(mean((b * c.conj()).imag)),
    )
    span, helix = t11 + t22 + t33, helix.where(helix <= 2 * t33, 0)
    ratio = 10 * np.log10((t11 + t22 - 2 * real) / (t11 + t22 + 2 * real))
    slant = np.sign(ratio).where(abs(ratio) > 2, 0)
    volume = np.minimum((2 - abs(slant) / 8) * (2 * t33 - helix), span - helix)
    rest, s = span - volume - helix, t11 - volume / 2
    cross = (real + slant * volume / 6) ** 2 + imaginary**2
    surface = np.minimum((s + cross / s.where(2 * s > rest, s - rest)).clip(min=0), rest)
    powers = xr.Dataset(
        {"surface": surface, "double_bounce": rest - surface, "volume": volume, "helix": helix}
    )
    powers.astype("f4").chunk(1024).to_zarr(
        output, encoding={name: {"compressors": None} for name in powers}, consolidated=False
    )


def on_workers(source: str, output: str, count: str) -> None:
    """Prints the seconds that H/A/alpha takes on worker processes that have already run it once."""
    from distributed import Client

    import polsar_xr as px

    with Client(
        n_workers=int(count), threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ):
        result = px.h_a_alpha(px.coherency(px.open_scene(source), 5))
        px.save(result, f"{output}/warm")
        start = time.perf_counter()
        px.save(result, f"{output}/timed")
        print(time.perf_counter() - start)


def polsartools(source: str, output: str, function: str) -> None:
    """It reads T3, so its conversion from S2 is part of the job."""
    import polsartools

    polsartools.convert_S(source, "T3", azlks=1, rglks=1, fmt="bin", out_dir=output, max_workers=2)
    getattr(polsartools, function)(output, win=5, fmt="bin", max_workers=2)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
