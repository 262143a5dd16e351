"""One frame's covariance and samples."""

import numpy as np
import pytest

import moldfem

from support import noisy
from truth.laws import random_law
from truth.slabs import SlabMold

MOLD = SlabMold()
FLUX = random_law(np.random.default_rng(3)).flux(MOLD.level)


@pytest.mark.parametrize("kind", ["plain", "dropouts", "total", "transient"])
def test_the_covariance_diagonal_matches_flux_std(slab, kind):
    readings, estimator = noisy(MOLD.readings(FLUX), 3), moldfem.Estimator(slab)
    total = estimator.estimate(readings[0]).total_heat * 1.01 if kind == "total" else None
    readings[:, [3, 40]] += np.nan if kind == "dropouts" else 0
    estimator = moldfem.Estimator(slab, moldfem.Settings(transient=kind == "transient"))
    *_, frame = (estimator.estimate(r, time=t, total_heat=total) for t, r in enumerate(readings))
    posterior, face = frame.posterior(), frame.hot_face()
    assert posterior.mean == pytest.approx(face.flux)
    assert np.linalg.norm(posterior.root, axis=0) == pytest.approx(face.flux_std, rel=1e-4, abs=5)
    heat = posterior.root @ moldfem.Matrices(slab).mass.sum(axis=1)
    assert np.linalg.norm(heat) == pytest.approx(frame.total_heat_std, rel=0.1)


def test_samples_have_the_covariance_and_fit_the_readings(plate, plate_readings):
    readings = noisy(plate_readings, 1)[0]
    posterior, nodes = moldfem.Estimator(plate).estimate(readings).posterior(), [0, 9, 900, 2000]
    samples, covariance = posterior.samples(4000, seed=1), posterior.covariance(nodes)
    scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    assert np.cov(samples[:, nodes].T) / scale == pytest.approx(covariance / scale, abs=0.08)
    assert np.array_equal(posterior.samples(2, seed=5), posterior.samples(2, seed=5))
    # A sample of a correct posterior differs from the readings as much as the true flux does.
    misfit = moldfem.Matrices(plate).readings(samples[:200]) - readings
    assert misfit.std() == pytest.approx(0.5, rel=0.15)


def test_the_heat_of_a_zone_lies_in_its_credible_interval(slab):
    """This needs the correlations: independent nodes would give far too narrow an interval."""
    plate, rng = moldfem.Matrices(slab), np.random.default_rng(11)
    (x, _, z), z_scores, uncorrelated_z_scores = plate.nodes.T, [], []
    zone = plate.mass.sum(axis=1) * (x < 0.9) * (z > 0.55) * (z < 0.79)
    for _ in range(6):
        flux = random_law(rng).flux(MOLD.level)
        frame = moldfem.Estimator(slab).estimate(rng.normal(MOLD.readings(flux), 0.5))
        posterior = frame.posterior()
        error = zone @ (posterior.mean - flux(x, z))
        z_scores.append(error / np.linalg.norm(posterior.root @ zone))
        uncorrelated_z_scores.append(error / np.linalg.norm(posterior.root * zone))
    assert 0.15 < np.std(z_scores) < 1.5 < np.std(uncorrelated_z_scores)


def test_other_methods_have_no_posterior(plate, plate_readings):
    frame = moldfem.Estimator(plate, moldfem.Settings(method="rbf")).estimate(plate_readings)
    with pytest.raises(moldfem.InputError, match="no posterior"):
        frame.posterior()
