from types import SimpleNamespace

import pytest

import polsar_xr as px
from polsar_xr.cli.main import main
from tests.support.scenes import assert_same_bits

RECIPE = "calibration: {method: quegan, bin_width: 128}\nproducts: [yamaguchi, h_a_alpha]\n"


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    """A run of 576 small tiles, long enough to interrupt, and a check against its undisturbed result."""
    folder = tmp_path_factory.mktemp("job")
    px.save(px.simulate(768, distortion=True, chunks=256), folder / "scene.zarr")
    (folder / "recipe.yaml").write_text(RECIPE)

    def arguments(output, *more, source=folder / "scene.zarr"):
        return [
            "run",
            str(source),
            str(output),
            "--pipeline",
            str(folder / "recipe.yaml"),
            "--chunks",
            "32",
            *more,
        ]

    def assert_undisturbed(output):
        for group in ("yamaguchi", "h_a_alpha"):
            assert_same_bits(
                px.open_result(output, group), px.open_result(folder / "undisturbed.zarr", group)
            )

    with pytest.raises(SystemExit, match="0"):
        main(arguments(folder / "undisturbed.zarr"))
    return SimpleNamespace(
        scene=folder / "scene.zarr", arguments=arguments, assert_undisturbed=assert_undisturbed
    )
