"""Each per-pixel stage alone on one core, in Mpx/s and as a share of the speed of `h_a_alpha`."""

import time
from collections.abc import Callable

import numpy as np
import xarray as xr

import polsar_xr as px
from polsar_xr.engine.dask_arrays import origin_of
from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Step, ancestry
from polsar_xr.engine.scheduling import value_of
from polsar_xr.engine.tasks import TileJob
from polsar_xr.engine.tile import Tile

SIDE = 1024


def kernel_rate(stage: Callable[[xr.Dataset], xr.Dataset], scene: xr.Dataset) -> float:
    """The time in the stage's kernels only, on the patches that a tile task gives them."""
    node, _ = origin_of(next(iter(stage(scene).data_vars.values())).variable)
    spent = [0.0]

    def timed(kernel: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: object) -> None:
            start = time.perf_counter()
            kernel(*arguments)
            spent[-1] += time.perf_counter() - start

        return call

    whole, given = Window.covering((SIDE, SIDE)), {}
    for one in ancestry([node]):
        if isinstance(one, Step):
            one.kernel = timed(one.kernel)
        else:
            given |= {(one.token, name): scene[name].values for name in one.dtypes}
    given |= {value.name: value_of(value) for value in TileJob("", [node], node.grid, print).deferred}
    for _ in range(6):
        spent.append(0.0)
        Tile([node], whole, given).images(np.empty)
    return SIDE**2 / min(spent[1:]) / 1e6


def main() -> None:
    s2 = px.simulate(SIDE).compute()
    t3 = px.coherency(s2, 5).compute()
    classes = {n: px.fit_classifier(t3, "h_alpha_tp", levels=n, wishart=True, rounds=1) for n in (1, 6)}
    from_s2 = {
        "calibrate": lambda s: px.calibrate(s, k=1.1, u=0.01),
        "coherency, boxcar 5 × 5": lambda s: px.coherency(s, 5),
        "coherency, boxcar 15 × 15": lambda s: px.coherency(s, 15),
        "coherency, refined Lee 7 × 7": lambda s: px.coherency(s, 7, filter="refined_lee"),
        "coherency, Lee sigma 7 × 7": lambda s: px.coherency(s, 7, filter="lee_sigma"),
        "coherency, non-local 15 × 15": lambda s: px.coherency(s, 15, filter="non_local"),
        "faraday_map 5 × 5": lambda s: px.faraday_map(s, 5),
        "relative_scattering": px.relative_scattering,
        "cameron": px.cameron,
    }
    from_t3 = {
        f"yamaguchi {v}": lambda t, v=v: px.yamaguchi(t, v) for v in ("y4o", "2005", "y4r", "s4r", "g4u")
    }
    from_t3 |= {
        "yamaguchi, all extras": lambda t: px.yamaguchi(t, extras="all"),
        "h_a_alpha, all extras": lambda t: px.h_a_alpha(t, extras="all"),
        "van_zyl 2011": px.van_zyl,
        "van_zyl 1992": lambda t: px.van_zyl(t, "1992"),
        "singh 7sd": px.singh,
        "singh 6sd": lambda t: px.singh(t, "6sd"),
        "model_free, 4 components": px.model_free,
        "model_free, 3 components": lambda t: px.model_free(t, 3),
        "indices, all four": px.indices,
        "classify, zones": px.classify,
        "rotate": lambda t: px.rotate(t, 10),
        "change_basis": lambda t: px.change_basis(t, "circular"),
    }
    for fitted in classes.values():
        count = int(np.isfinite(fitted.class_centre[:, 0]).sum())
        from_t3[f"classify, {count} Wishart classes"] = lambda t, fitted=fitted: px.classify(
            t, classifier=fitted
        )
    plain = "freeman_durden h_a_alpha correlation detect_man_made pauli huynen kennaugh mueller symmetry"
    from_t3 |= {name: getattr(px, name) for name in (*plain.split(), "synthesise", "degree_of_polarization")}
    from_t3 |= {name: getattr(px, name) for name in ("touzi", "krogager", "neumann")}
    yardstick = kernel_rate(px.h_a_alpha, t3)
    print("| stage | Mpx/s per core | share of h_a_alpha's speed |\n|---|---|---|")
    for scene, stages in ((s2, from_s2), (t3, dict(sorted(from_t3.items())))):
        for name, stage in stages.items():
            rate = kernel_rate(stage, scene)
            print(f"| {name} | {rate:.3g} | {rate / yardstick:.3f} |")


if __name__ == "__main__":
    main()
