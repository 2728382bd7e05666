"""Whether the hot kernels' machine code works on vectors. Run it with an empty NUMBA_CACHE_DIR (x86 only)."""

import re
from importlib import import_module

import polsar_xr as px

HOT = {
    "averaging": ["boxcar", "multilook"],
    "calibration": ["multiply_both_sides", "cell_sums"],
    "classes": ["zones", "nearest_centre"],
    "correlation": ["correlation"],
    "eigen": ["h_a_alpha"],
    "eigenvectors": ["h_a_alpha_in_full"],
    "indices": ["eigen_rvi", "power_indices", "grvi"],
    "lee_sigma": ["lee_sigma"],
    "matrices": ["linear_map", "outer_product"],
    "non_local": ["non_local"],
    "powers": ["scattering_powers", "deoriented"],
    "single_targets": ["krogager", "cameron"],
    **{name: [name] for name in ("van_zyl", "singh", "model_free", "touzi", "neumann")},
    "speckle_filter": ["refined_lee"],
}


def main() -> None:
    scene = px.simulate(64)
    t = px.coherency(px.calibrate(scene, px.estimate_calibration(scene, "quegan")), 5)
    lee = px.covariance(px.coherency(scene, 7, looks=2, filter="refined_lee"))
    for name in ("lee_sigma", "non_local"):
        px.coherency(scene, 7, filter=name).compute()
    for result in (px.yamaguchi(t, "y4r"), px.correlation(t), px.classify(t, wishart=True), lee):
        result.compute()
    for stage in (px.van_zyl, px.singh, px.model_free, px.touzi, px.krogager, px.neumann, px.indices):
        stage(t).compute()
    px.cameron(scene).compute()
    px.h_a_alpha(t, extras="all").compute()
    print(
        "| kernel | arithmetic on 256 or 512 bits | on single numbers, for the ends of rows |\n|---|---|---|"
    )
    for module, names in HOT.items():
        for name in names:
            code = "".join(
                getattr(import_module(f"polsar_xr.kernels.{module}"), name).dispatcher.inspect_asm().values()
            )
            wide = len(re.findall(r"v(?:add|sub|mul|div|sqrt|min|max|cmp\w*)p[sd]\s.*%[yz]mm", code))
            single = len(re.findall(r"v(?:add|sub|mul|div|sqrt|min|max|cmp\w*)s[sd]\s", code))
            print(f"| {name} | {wide} | {single} |")


if __name__ == "__main__":
    main()
