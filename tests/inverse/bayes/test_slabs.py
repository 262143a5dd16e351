"""The default estimate on a slab mold, with flux laws that are drawn at random."""

import dataclasses

import numpy as np
import pytest

import moldfem
from moldfem.inverse.cache import Cache

from support import hot_face, l2_error, noisy, on_face, shipped
from truth.laws import random_law
from truth.plate import Plate
from truth.slabs import SlabMold, score

MOLD = SlabMold()


def test_the_band_is_honest_about_the_meniscus(slab):
    rng, scores, estimator = np.random.default_rng(15), [], moldfem.Estimator(slab)
    for _ in range(12):
        flux = random_law(rng).flux(MOLD.level)
        frame = estimator.estimate(rng.normal(MOLD.readings(flux), 0.5))
        face = frame.hot_face()
        scores.append(score(face, slab.weights, on_face(slab, flux), MOLD.level))
        peak = flux(*np.meshgrid(np.linspace(0, 2, 99), np.linspace(0.74, 0.8, 121))).max()
        assert abs(frame.peak_flux - peak) < 2 * frame.peak_flux_std < 0.5 * peak
        assert face.flux.min() >= 0
    error, deviation, in_band, top_in_band = np.transpose(scores)
    assert error.mean() < 0.025 and deviation.mean() < 3 * error.mean()
    assert in_band.min() > 0.85 and top_in_band.min() > 0.8


def test_a_logged_level_gives_what_a_model_built_there_gives(slab):
    flux = random_law(np.random.default_rng(1)).flux(0.824, (0.25, 1.75))
    readings = noisy(MOLD.readings(flux), 1)[0]
    there = hot_face(dataclasses.replace(slab, meniscus=0.824, cast_span=(0.25, 1.75)), readings)
    frame = moldfem.Estimator(slab).estimate(readings, level=0.824, width=1.5)
    logged, built = (
        l2_error(slab, own.flux, on_face(slab, flux)) for own in (frame.hot_face(), there)
    )
    assert logged < built + 0.005  # the edges are rounded to 6 mm
    assert frame.suspect == frame.excluded == ()


def test_a_hot_spot_shows_in_its_own_frame(slab):
    calm, place = random_law(np.random.default_rng(2)).flux(0.8), MOLD.positions[44]

    def hot(x, z):
        return calm(x, z) + 6e5 * np.exp(-((x - place[0]) ** 2 + (z - place[2]) ** 2) / 0.12**2)

    estimator = moldfem.Estimator(slab)
    for readings in noisy(MOLD.readings(calm), 30):
        estimator.estimate(readings)
    frame = estimator.estimate(noisy(MOLD.readings(hot), 1)[0])
    assert frame.flux[44] == pytest.approx(hot(place[0], place[2]), rel=0.03)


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
    # A measured total is weighed against the variance of the whole, spot and all.
    told = moldfem.Estimator(model).estimate(readings, total_heat=0.97 * frame.total_heat)
    learnt = 1 - (told.total_heat_std / frame.total_heat_std) ** 2
    assert 1 - told.total_heat / frame.total_heat == pytest.approx(0.03 * learnt, rel=1e-3)


def test_the_cache_keeps_to_its_bytes_as_entries_grow():
    cache, made = Cache(budget=5000, least=1), []

    def get(key):
        return cache.get(key, lambda: made.append(key) or {"values": np.zeros(100)})

    for key in "abcdefa":
        get(key)
    assert cache.nbytes == 4800
    get("f")["more"] = np.zeros(300)
    for key in "gafb":
        get(key)
    assert made == list("abcdefgb") and cache.nbytes <= 5000
