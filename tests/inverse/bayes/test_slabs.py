"""The default estimate on a slab mold, with flux laws that are drawn at random."""

import dataclasses

import numpy as np
import pytest

import moldfem
from moldfem.inverse.cache import Cache

from support import hot_face, l2_error, noisy, on_face, shipped
from truth.laws import random_law, unusual_law
from truth.plate import Plate
from truth.slabs import SlabMold, score

MOLD = SlabMold()


def test_the_credible_interval_covers_the_flux_at_the_meniscus(slab):
    rng, scores, estimator = np.random.default_rng(15), [], moldfem.Estimator(slab)
    for _ in range(12):
        flux = random_law(rng).flux(MOLD.level)
        frame = estimator.estimate(rng.normal(MOLD.readings(flux), 0.5))
        face = frame.hot_face()
        scores.append(score(face, slab.weights, on_face(slab, flux), MOLD.level))
        peak = flux(*np.meshgrid(np.linspace(0, 2, 99), np.linspace(0.74, 0.8, 121))).max()
        assert abs(frame.peak_flux - peak) < 2 * frame.peak_flux_std < 0.5 * peak
        assert face.flux.min() >= 0
    error, deviation, coverage, top_coverage = np.transpose(scores)
    assert error.mean() < 0.025 and deviation.mean() < 3 * error.mean()
    assert coverage.min() > 0.85 and top_coverage.min() > 0.8


@pytest.mark.parametrize("hump_depth", [0.12, 0.19, 0.28])
def test_a_hump_further_down_raises_no_false_peak(slab, hump_depth):
    def flux(x, z):
        depth = MOLD.level - z + 0 * x
        hump = 0.2 * np.exp(-((3 * (depth / hump_depth - 1)) ** 2))
        fade = np.exp(np.minimum(depth, 0) / 0.01)
        return 2e6 * fade * (1 + hump) / np.sqrt(1 + np.maximum(depth, 0) / 0.15)

    frame = moldfem.Estimator(slab).estimate(noisy(MOLD.readings(flux), 1)[0])
    assert frame.peak_flux == pytest.approx(2e6, rel=0.15)


def test_the_peaks_deviation_covers_steep_laws(slab):
    rng, estimator = np.random.default_rng(16), moldfem.Estimator(slab)
    for _ in range(12):
        flux = unusual_law(rng).flux(MOLD.level)
        frame = estimator.estimate(rng.normal(MOLD.readings(flux), 0.5))
        peak = flux(*np.meshgrid(np.linspace(0, 2, 99), np.linspace(0.5, 0.8, 601))).max()
        assert abs(frame.peak_flux - peak) < 2.5 * frame.peak_flux_std


def test_a_logged_level_is_as_accurate_as_a_model_built_for_it(slab):
    flux = random_law(np.random.default_rng(1)).flux(0.824, (0.25, 1.75))
    readings = noisy(MOLD.readings(flux), 1)[0]
    built_there = hot_face(
        dataclasses.replace(slab, meniscus=0.824, cast_span=(0.25, 1.75)), readings
    )
    frame = moldfem.Estimator(slab).estimate(readings, level=0.824, width=1.5)
    logged, built = (
        l2_error(slab, face.flux, on_face(slab, flux)) for face in (frame.hot_face(), built_there)
    )
    assert logged < np.hypot(built, 0.017)  # rounding the edges to 6 mm adds an independent error
    assert frame.suspect == frame.excluded == ()


def test_a_hot_spot_shows_in_its_own_frame(slab):
    calm, position = random_law(np.random.default_rng(2)).flux(0.8), MOLD.positions[44]

    def hot(x, z):
        return calm(x, z) + 6e5 * np.exp(
            -((x - position[0]) ** 2 + (z - position[2]) ** 2) / 0.12**2
        )

    estimator = moldfem.Estimator(slab)
    for readings in noisy(MOLD.readings(calm), 30):
        estimator.estimate(readings)
    frame = estimator.estimate(noisy(MOLD.readings(hot), 1)[0])
    assert frame.flux[44] == pytest.approx(hot(position[0], position[2]), rel=0.03)


def test_a_small_spot_among_dense_sensors_keeps_its_peak(tmp_path):
    rows = tuple(0.01 + 0.02 * np.arange(-2, 18))
    mold = SlabMold(Plate(0.4, 0.028, 0.4, 350.0, 4e4), 0.36, 0.008, 20, rows, cells=(20, 20))
    model = moldfem.build(moldfem.load_case(mold.overwrite_case(shipped("industrial", tmp_path))))
    calm = random_law(np.random.default_rng(3)).flux(mold.level)

    def flux(x, z):
        return calm(x, z) + 3e6 * np.exp(-((x - 0.16) ** 2 + (z - 0.2) ** 2) / 0.03**2)

    readings = noisy(mold.readings(flux), 1)[0]
    readings[[7, 150, 333]] = np.nan
    frame = moldfem.Estimator(model).estimate(readings)
    assert frame.peak_flux == pytest.approx(flux(0.16, 0.2), rel=0.04)
    # A measured total is weighed against a variance that includes the spot's.
    with_total = moldfem.Estimator(model).estimate(readings, total_heat=0.97 * frame.total_heat)
    variance_reduction = 1 - (with_total.total_heat_std / frame.total_heat_std) ** 2
    assert 1 - with_total.total_heat / frame.total_heat == pytest.approx(
        0.03 * variance_reduction, rel=1e-3
    )


def test_the_cache_stays_within_its_budget_as_entries_grow():
    cache, created = Cache(budget=5000, min_entries=1), []

    def get(key):
        return cache.get(key, lambda: created.append(key) or {"values": np.zeros(100)})

    for key in "abcdefa":
        get(key)
    assert cache.nbytes == 4800
    get("f")["more"] = np.zeros(300)
    for key in "gafb":
        get(key)
    assert created == list("abcdefgb") and cache.nbytes <= 5000
