"""What each format version stored still opens. The files in released/ are never written again."""

from pathlib import Path

import numpy as np

import polsar_xr as px
from tests.support.scenes import matrix_scene

FIRST = Path(__file__).parent / "released" / "1"


def test_a_store():
    scene = px.open_scene(FIRST / "scene.zarr")
    np.testing.assert_allclose(
        scene.to_dataarray()[:, 0], [[1, 2, 3j], [0.1, 0.2j, 0], [0.1j, 0.2, 0], [1j, -2, 3]], atol=1e-7
    )


def test_calibration_parameters():
    scene = px.simulate((64, 128), seed=1, distortion=True)
    fixed = px.calibrate(scene, FIRST / "calibration.zarr")
    assert abs(fixed.hv - fixed.vh).mean() < 0.2 * abs(scene.hv - scene.vh).mean()


def test_a_classifier():
    scene = matrix_scene([np.diag([1, 7, 1]), np.diag([7, 1, 1])])
    assert px.classify(scene, classifier=FIRST / "classifier.zarr").label.values.tolist() == [[5, 3]]


def test_a_recipe(polsar, tmp_path):
    polsar("run", FIRST / "scene.zarr", tmp_path / "out.zarr", "--pipeline", FIRST / "recipe.yaml")
    assert px.open_result(tmp_path / "out.zarr", "powers").attrs["polsar_looks"] == 3
