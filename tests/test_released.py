"""What each format version stored still opens. The files in released/ are never written again."""

from pathlib import Path

import numpy as np
import pytest

import polsar_xr as px
from tests.support.scenes import matrix_scene

RELEASED = Path(__file__).parent / "released"


@pytest.fixture(params=["1", "2"])
def stored(request):
    return RELEASED / request.param


def test_a_store(stored):
    scene = px.open_scene(stored / "scene.zarr")
    np.testing.assert_allclose(
        scene.to_dataarray()[:, 0], [[1, 2, 3j], [0.1, 0.2j, 0], [0.1j, 0.2, 0], [1j, -2, 3]], atol=1e-7
    )


def test_a_store_of_groups(polsar):
    path = RELEASED / "2" / "results.zarr"
    np.testing.assert_allclose(px.open_result(path, "pauli").odd_bounce[0], [1, 0, 9], atol=1e-6)
    polsar("verify", path)


def test_calibration_parameters(stored):
    scene = px.simulate((64, 128), seed=1, distortion=True)
    fixed = px.calibrate(scene, stored / "calibration.zarr")
    assert abs(fixed.hv - fixed.vh).mean() < 0.2 * abs(scene.hv - scene.vh).mean()


def test_a_classifier(stored):
    scene = matrix_scene([np.diag([1, 7, 1]), np.diag([7, 1, 1])])
    assert px.classify(scene, classifier=stored / "classifier.zarr").label.values.tolist() == [[5, 3]]


def test_a_recipe(polsar, stored, tmp_path):
    polsar("run", stored / "scene.zarr", tmp_path / "out.zarr", "--pipeline", stored / "recipe.yaml")
    assert px.open_result(tmp_path / "out.zarr", "powers").attrs["polsar_looks"] == 3
