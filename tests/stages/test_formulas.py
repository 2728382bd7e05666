import threading

import dask
import numpy as np
import pytest
from scipy.ndimage import uniform_filter

import polsar_xr as px
from polsar_xr.engine.user_code import UserFunction
from tests.support import plain
from tests.support.scenes import assert_same_bits, matrices, nothing_computed, random_channels

CHANNELS = random_channels(holes=True)
T = plain.boxcar(plain.single_look("T3", **CHANNELS), 3)
SPAN = np.trace(T, axis1=-2, axis2=-1).real


def averaged(chunks=None):
    return px.coherency(px.from_arrays(**CHANNELS, chunks=chunks), 3)


def span_of(t):
    return np.trace(t, axis1=-2, axis2=-1).real


@px.formula(outputs={"delta": "cross-pol share of the span"})
def share(t, *, scale: float = 1.0):
    return {"delta": scale * t[..., 2, 2].real / span_of(t)}


@px.formula(outputs={"mean": "span over 3 × 5"}, halo=(1, 2))
def nan_mean(t):
    windows = np.lib.stride_tricks.sliding_window_view(span_of(t), (3, 5))
    return np.nansum(windows, axis=(-2, -1)) / np.isfinite(windows).sum(axis=(-2, -1))


def test_values_history_and_laziness():
    with nothing_computed():
        result = share(averaged(), scale=4)
    np.testing.assert_allclose(result.delta, 4 * T[..., 2, 2].real / SPAN, rtol=1e-5)
    assert "share(scale=4)  # formula, code " in result.attrs["history"]
    assert result.attrs["polsar_product"] == "share"
    assert result.delta.attrs["polsar_scale"] == "linear"  # Our own delta is a cyclic angle.
    assert_same_bits(averaged().polsar.share(scale=4), result)


def test_it_runs_inside_the_tile_task():
    t = averaged(16)
    assert len(share(t).delta.data.dask) == len(px.pauli(t).cross_pol.data.dask)


@pytest.mark.parametrize("kind", ["S2", "C3", "C4"])
def test_each_kind(kind):
    @px.formula(outputs={"corner": {"dtype": "complex64"}}, takes=kind)
    def corner(m):
        return m[..., 1, 0]

    scene = px.from_arrays(**random_channels())
    found = corner(scene if kind == "S2" else px.covariance(scene, kind="C4")).corner
    expected = scene.hv if kind == "S2" else plain.single_look(kind, **random_channels())[..., 1, 0]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_missing_pixels_do_not_stop_linear_algebra():
    @px.formula(outputs={"largest": "", "kind": {"classes": {1: "weak", 2: "strong"}}})
    def eigen(t):
        largest = np.linalg.eigh(t)[0][..., -1]
        return {"largest": largest, "kind": 1 + (largest > 3)}

    result = eigen(averaged(4)).compute()
    expected = np.where(np.isnan(SPAN), np.nan, np.linalg.eigvalsh(np.nan_to_num(T))[..., -1])
    np.testing.assert_allclose(result.largest, expected, rtol=1e-5)
    np.testing.assert_array_equal(result.kind, np.where(np.isnan(SPAN), 0, 1 + (expected > 3)))


def test_a_halo_gives_the_same_bits_for_any_tiles_and_on_a_cluster(client):
    result = nan_mean(averaged()).compute()
    np.testing.assert_allclose(result["mean"], span_of(plain.boxcar(T, (3, 5))), rtol=1e-5)
    with dask.config.set(scheduler=client):
        assert_same_bits(nan_mean(averaged((20, 30))), result)
    assert_same_bits(nan_mean(averaged(5)), result)


def test_running_sums_do_not_spread_missing_pixels():
    smooth = px.formula(outputs={"mean": ""}, halo=1)(lambda t: uniform_filter(span_of(t), 3))
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(SPAN, 1, constant_values=np.nan), (3, 3))
    np.testing.assert_allclose(smooth(averaged(16))["mean"], windows.mean(axis=(-2, -1)), rtol=1e-5)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda t: {"a": span_of(t).mean()}, r"returned a with the shape \(\)"),
        (lambda t: {"a": span_of(t).T}, r"returned a with the shape \(53, 37\)"),
        (lambda t: {"b": span_of(t)}, r"must return a dict of its outputs \['a'\], but returned \['b'\]"),
        (lambda t: None, "must return .* NoneType"),
        (lambda t: {"a": t[..., 0, 1]}, "returned a as complex128. Take .real"),
        (lambda t: t[..., 3, 3], r"failed at line \d+ of test_formulas.py: IndexError"),
    ],
)
def test_faults_name_the_formula(body, message, tmp_path):
    @px.formula(outputs={"a": ""})
    def faulty(t):
        return body(t)

    with pytest.raises(px.InputError, match=f"The formula faulty {message}"):
        px.save(faulty(averaged()), tmp_path / "out.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: px.formula(span_of), "needs its outputs"),
        (lambda: px.formula({"a/b": ""}), "cannot name an output"),
        (lambda: px.formula({"a": {"unit": "m"}}), "Did you mean 'units'"),
        (lambda: px.formula({"a": ""}, takes="T5"), "Unknown kind"),
        (lambda: px.formula({"a": ""}, halo=-1), "halo must be"),
        (lambda: share(averaged(), scal=2), r"share has the settings \(scale\)"),
        (lambda: share(px.simulate(8)), "needs averaged matrices"),
        (lambda: px.formula({"a": ""}, takes="S2")(span_of)(averaged()), "lost the phases"),
        (lambda: nan_mean(averaged().mean()), "needs an image"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(px.InputError, match=message):
        call()


SOURCE = """
import functools, numpy as np
WEIGHTS = np.array([1, 2])
class Gain:
    def of(self, t): return 3 * t
GAIN = Gain()
@functools.cache
def offset(): return 4
def helper(t): return GAIN.of(t) + offset() if t.ndim else helper(t[None])
def made(step):
    def main(t, power=6): return np.sin(helper(t)) ** power * WEIGHTS + step + (t in {"a", "b"})
    return main
main = made(7)
"""


def digest_of(source):
    exec(source, space := {"__name__": "mine"})
    return UserFunction("", space["main"]).digest


@pytest.mark.parametrize("edit", ["2 5", "3 5", "4 5", "6 5", "7 5", "sin cos", "step+ step-"])
def test_any_change_of_code_changes_the_digest(edit):
    source = SOURCE.replace("step +", "step+")
    assert (
        digest_of(source) == digest_of("# moved down\n" + source) != digest_of(source.replace(*edit.split()))
    )


def test_a_formula_that_cannot_travel_still_runs_on_threads(tmp_path):
    lock = threading.Lock()

    @px.formula(outputs={"span": ""})
    def locked(t):
        with lock:
            return span_of(t)

    px.save(locked(averaged()), tmp_path / "out.zarr")
    np.testing.assert_allclose(
        px.open_result(tmp_path / "out.zarr").span, span_of(matrices(averaged())), rtol=1e-6
    )


@pytest.mark.parametrize("gain", [1, 2])
def test_a_save_resumes_only_with_the_same_code(gain, tmp_path):
    px.save(averaged(8), tmp_path / "t.zarr")
    calls = tmp_path / "calls"

    def save(gain):
        @px.formula(outputs={"span": ""})
        def counted(t):
            with calls.open("a") as file:
                file.write(".")
                if file.tell() == 20:
                    raise MemoryError
            return gain * span_of(t)

        with dask.config.set(num_workers=1):
            px.save(counted(px.open_scene(tmp_path / "t.zarr", 8)), tmp_path / "out.zarr")

    with pytest.raises(px.InputError, match="MemoryError"):
        save(1)
    save(gain)
    assert (calls.stat().st_size < 20 + 35) == (gain == 1)
    np.testing.assert_allclose(px.open_result(tmp_path / "out.zarr").span, gain * SPAN, rtol=1e-5)
