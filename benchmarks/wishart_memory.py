"""Peak memory of Wishart clustering on a scene, and on one ten times as large."""

import tempfile
from pathlib import Path

from measure import POLSAR, cost_of


def main() -> None:
    costs = []
    for rows in (2048, 2048, 20480):  # The first run may have to compile.
        with tempfile.TemporaryDirectory() as folder:
            scene, out = Path(folder) / "scene.zarr", Path(folder) / "out.zarr"
            cost_of([*POLSAR, "simulate", scene, "--shape", f"{rows}x3072"])
            settings = [
                f"--set=classify.{one}" for one in ("scheme=h_alpha_tp", "wishart=true", "tolerance=0")
            ]
            costs.append(cost_of([*POLSAR, "run", scene, out, "--products", "classify", *settings]))
    for name, cost in zip(("2048 × 3072", "20480 × 3072"), costs[1:], strict=True):
        print(
            f"{name:14}{cost.seconds:6.1f} s {cost.peak_mb:5.0f} MB  {cost.peak_mb / costs[1].peak_mb:.2f} × "
            "the memory"
        )


if __name__ == "__main__":
    main()
