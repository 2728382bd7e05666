"""Every analysis on matrices that break careless formulas."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polsar_xr as px
from polsar_xr.model.quantities import appearance_of
from tests.support.scenes import analyses, matrix_scene, random_channels, random_coherency, values

RNG = np.random.default_rng(1)
SMALL_INTEGERS = RNG.integers(-1, 2, (3000, 3, 2)) + 1j * RNG.integers(-1, 2, (3000, 3, 2))
EXACT = SMALL_INTEGERS @ SMALL_INTEGERS.conj().swapaxes(1, 2)
HARD = {
    "full rank": random_coherency(),
    "rank 1": random_coherency(looks=1),
    "rank 2": random_coherency(looks=2),
    "exact ties": EXACT[EXACT.any(axis=(1, 2))],
    "degenerate": np.array([np.diag(d) for d in np.ndindex(3, 3, 3) if any(d)], complex),
    "indefinite": random_coherency(looks=1) - 1e-3 * np.eye(3),
    "negative diagonal": np.array([np.diag(np.roll([1, 0.5, -0.01], k)) for k in range(3)], complex),
}
DECOMPOSITIONS = {
    **{variant: partial(px.yamaguchi, variant=variant) for variant in ("y4o", "2005", "y4r", "s4r", "g4u")},
    "own ratios": partial(px.yamaguchi, surface_ratio=0.9, double_bounce_ratio=-0.5 + 0.2j),
    "y4o polsarpro": lambda t: px.yamaguchi(t, convention="polsarpro"),
    "freeman": px.freeman_durden,
    "freeman polsarpro": lambda t: px.freeman_durden(t, convention="polsarpro"),
    **{f"van Zyl {variant}": partial(px.van_zyl, variant=variant) for variant in ("2011", "1992")},
    **{variant: partial(px.singh, variant=variant) for variant in ("6sd", "7sd")},
    **{f"model-free {n}": partial(px.model_free, components=n) for n in (3, 4)},
}


@pytest.mark.parametrize("scale", [1, 1e-12, 1e12])
@pytest.mark.parametrize("sort", HARD)
def test_powers_are_never_negative_and_add_up_to_the_span(sort, scale):
    scene = matrix_scene(HARD[sort] * scale).compute()
    span = np.maximum((scene.t11.astype(float) + scene.t22 + scene.t33).values[0], 0)
    for name, decompose in DECOMPOSITIONS.items():
        powers = np.array(list(values(decompose(scene)).values()))
        assert (powers >= 0).all(), name
        assert_allclose(powers.sum(axis=0), span, rtol=1e-5, err_msg=name)


@pytest.mark.parametrize("scale", [1, 1e-12, 1e12])
@pytest.mark.parametrize("sort", HARD)
def test_results_are_finite_and_in_range(sort, scale):
    scene = matrix_scene(HARD[sort] * scale)
    for name, found in (values(px.h_a_alpha(scene)) | values(px.correlation(scene, "all"))).items():
        low, high = {"alpha": (0, 90), "phase": (-180, 180), "ratio": (0, 1e12), "span": (0, 1e38)}.get(
            name.split("_")[-1], (0, 1)
        )
        assert ((found >= low) & (found <= high)).all(), name


@pytest.mark.parametrize("scale", [1, 1e-12, 1e12])
@pytest.mark.parametrize("sort", HARD)
def test_descriptors_keep_to_their_declared_ranges(sort, scale):
    scene = matrix_scene(HARD[sort] * scale).compute()
    for stage in (px.touzi, px.model_free, px.neumann, px.indices, px.h_a_alpha, px.krogager):
        for name, found in stage(scene, **stage.declaration.every_output).compute().items():
            low, high = appearance_of(name, found.attrs).range or (-200 * (name == "shannon_entropy"), 1e38)
            slack = 2e-5 * (stage is px.h_a_alpha)  # Its mean angles are not limited after rounding.
            assert ((found.values >= low - slack) & (found.values <= high + slack)).all(), name
    sphere, diplane, helix = values(px.krogager(scene)).values()
    span = (scene.t11.astype(float) + scene.t22 + scene.t33).values[0]
    assert_allclose(2 * sphere**2 + diplane**2 + (diplane + helix) ** 2, span, rtol=1e-5)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scaling_the_channels_changes_only_the_powers(scale):
    channels = random_channels()
    expected = values(analyses(px.from_arrays(**channels))[["entropy", "alpha", "rr_ll_magnitude", "span"]])
    scaled = analyses(px.from_arrays(**{name: c * scale**0.5 for name, c in channels.items()}))
    for name, value in expected.items():
        assert_allclose(scaled[name] / (scale if name == "span" else 1), value, rtol=1e-4, atol=1e-5)
