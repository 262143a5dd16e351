"""The default estimate and its 95 % credible interval, on readings from the exact series."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import moldfem
from moldfem.fem.job import start_job
from moldfem.fem.runtime.parallel import world
from moldfem.inverse.bayes.posterior import condition_on_total_heat, posterior
from moldfem.inverse.bayes.prior import Prior
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.model.contact import ContactRegion
from moldfem.model.face_points import FacePoints

from support import edit, hot_face, l2_error, noisy, on_face, shipped, with_sensors, write_points
from truth.fluxes import MENISCUS, hot_spot, meniscus_peak, waves
from truth.plate import Plate, paper_flux


@pytest.mark.parametrize(
    ("flux", "target"), [(paper_flux, 0.002), (hot_spot, 0.023), (waves, 0.005)]
)
def test_error_and_credible_interval(plate_file, plate, flux, target):
    model, weights = plate, plate.weights / plate.area
    estimator, truth = moldfem.Estimator(model), on_face(model, flux)
    faces = [
        estimator.estimate(sample).hot_face()
        for sample in noisy(Plate().temperature(flux, model.sensors.positions), 20)
    ]
    assert np.mean([l2_error(model, face.flux, truth) for face in faces]) < target
    errors, stds = (
        np.array([face.flux - truth for face in faces]),
        np.array([face.flux_std for face in faces]),
    )
    assert ((np.abs(errors) < 1.96 * stds) @ weights).mean() > 0.85
    assert np.sqrt((stds**2 @ weights).mean() / (errors**2 @ weights).mean()) < 5
    with start_job(moldfem.load_case(plate_file.with_name("case.toml")), world()) as job:
        direct = job.problem.space.hot.read(job.problem.direct(faces[0].flux))
    assert (np.abs(faces[0].temperature - direct) / (direct - 303)).max() < 0.01


@pytest.mark.parametrize("missing", [0, 3, 12])
def test_posterior_equals_the_textbook_formulas(plate, missing):
    """The reference conditions on the valid readings and the total heat with dense matrices."""
    noise, scale, total = np.linspace(0.3, 1.0, 100), 6e5, np.array([1.36e6])
    valid = np.random.default_rng(0).permutation(100) >= missing
    rises = Plate().temperature(hot_spot, plate.sensors.positions)
    rises = (rises - plate.reading_background.nominal) * valid
    prior, every_node = Prior(plate), FacePoints.every_node(len(plate.weights))
    spectrum, terms = (
        Spectrum(prior, ContactRegion(), noise, np.arange(100)),
        prior.terms(ContactRegion()),
    )
    precisions = 1 / (1 + scale**2 * spectrum.values)
    reference_evidence = SimpleNamespace(
        scale=scale,
        reference_precisions=precisions,
        precisions=precisions[None],
        null_space_variances=np.array([scale**2]),
        probabilities=lambda *_: np.ones((1, 1)),
    )
    components = rises[None] / noise @ spectrum.vectors
    frame = (np.arange(1), components, valid[None], np.array([scale]))
    fit = condition_on_total_heat(
        *posterior(spectrum, reference_evidence, *frame), total, np.array([500.0])
    )

    fields = np.vstack(
        [terms.basis.on_nodes(np.eye(len(terms.totals))), spectrum.extrapolated.first(1)]
    )
    variances = scale**2 * np.append(terms.fixed + terms.reference, 1)
    variances[0] *= 1e4  # practically a flat prior
    observation = np.block(
        [
            [terms.readings[valid], np.zeros((valid.sum(), 1))],
            [terms.totals, spectrum.extrapolated.totals],
        ]
    )
    cross_covariance = observation * variances @ fields
    system = observation * variances @ observation.T + np.diag(np.append(noise[valid], 500) ** 2)
    gain = np.linalg.solve(system, cross_covariance)
    std = np.sqrt(variances @ fields**2 - (gain * cross_covariance).sum(axis=0))
    assert fit.flux.at(every_node)[0] == pytest.approx(np.append(rises[valid], total) @ gain, 1e-4)
    assert fit.variance.at(every_node)[0] ** 0.5 == pytest.approx(std, rel=1e-3)


def test_a_fifth_of_the_sensors_missing(plate, plate_readings):
    random = np.random.default_rng(2)
    for sample in noisy(plate_readings, 6):
        sample[random.choice(100, 20, replace=False)] = np.nan
        assert l2_error(plate, hot_face(plate, sample).flux, on_face(plate, paper_flux)) < 0.005


def test_three_rows_widen_the_interval_and_total_heat_narrows_it(plate):
    def flux(x, z):  # the rows see nothing of the fall below them
        return 1e6 * (1 - 0.4 * np.clip(0.7 - z, 0, 1) / 0.7) + 0 * x

    positions, z = plate.sensors.positions, plate.surface.nodes[:, 2]
    readings = np.where(
        positions[:, 2] > 0.8, noisy(Plate().temperature(flux, positions), 1)[0], np.nan
    )
    truth, total = on_face(plate, flux), plate.weights @ on_face(plate, flux)
    sensors_only, with_total = (
        moldfem.Estimator(plate).estimate(readings, total_heat=heat) for heat in (None, total)
    )
    face = sensors_only.hot_face()
    assert face.flux_std[z < 0.2].min() > 10 * face.flux_std[np.abs(z - 0.98) < 0.1].mean()
    assert (np.abs(face.flux - truth) < 1.96 * face.flux_std) @ plate.weights > 0.9 * plate.area
    assert abs(sensors_only.total_heat - total) < 2 * sensors_only.total_heat_std
    assert with_total.total_heat_std < 0.02 * total < sensors_only.total_heat_std
    assert l2_error(plate, with_total.hot_face().flux, truth) < 0.3 * l2_error(
        plate, face.flux, truth
    )


def test_flux_fades_where_no_steel_touches(tmp_path):
    def flux(x, z):
        return meniscus_peak(x, z) * np.exp(-((np.maximum(np.abs(x - 1) - 0.7, 0) / 0.015) ** 2))

    model = moldfem.build(
        moldfem.load_case(
            shipped(
                "industrial", tmp_path, ('"hot"', '"hot"\nmeniscus = 1.1\ncast_span = [0.3, 1.7]')
            )
        )
    )
    face = hot_face(model, noisy(Plate().temperature(flux, model.sensors.positions), 1)[0])
    x, _, z = face.nodes.T
    distance_outside = np.maximum(z - 1.1, np.abs(x - 1) - 0.7)
    assert np.abs(face.flux[distance_outside > 0.099]).max() < 1e3
    assert (np.abs(face.flux - flux(x, z)) < 2 * face.flux_std + 1e3)[distance_outside > 0.01].all()
    assert l2_error(model, face.flux, flux(x, z), (z <= 1.1) & (np.abs(x - 1) <= 0.7)) < 0.03


@pytest.mark.parametrize("meniscus", [1.0, 0.5, 0.1])
def test_a_meniscus_that_the_readings_contradict_is_ignored(plate, plate_readings, meniscus):
    model = dataclasses.replace(plate, meniscus=meniscus)
    with pytest.warns(UserWarning, match="too hot for that"):
        face = hot_face(model, noisy(plate_readings, 1)[0])
    assert l2_error(model, face.flux, on_face(model, paper_flux)) < 0.003


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [1.02, 0.9])
def test_cool_sensors_above_the_meniscus_contradict_nothing(plate, level):
    def flux(x, z):
        return meniscus_peak(x, z + MENISCUS - level, fade=0.025)

    model = dataclasses.replace(plate, meniscus=level)
    face = hot_face(model, noisy(Plate().temperature(flux, model.sensors.positions), 1)[0])
    assert l2_error(model, face.flux, on_face(model, flux), face.nodes[:, 2] <= level) < 0.03


def test_a_peak_below_the_meniscus_causes_no_negative_flux_above_it(plate):
    def flux(x, z):
        return meniscus_peak(x, z) * (1 - 0.4 * np.exp(-np.maximum(MENISCUS - z, 0) / 0.02))

    model = dataclasses.replace(plate, meniscus=MENISCUS)
    face = hot_face(model, noisy(Plate().temperature(flux, model.sensors.positions), 1)[0])
    assert face.flux.min() >= 0
    assert l2_error(model, face.flux, on_face(model, flux), face.nodes[:, 2] <= MENISCUS) < 0.03


def test_each_sensor_has_its_own_noise_and_offset(tmp_path, plate_readings):
    case = shipped("industrial", tmp_path)
    edit(
        tmp_path / "sensors.csv",
        ("name,x,y,z", "name,x,y,z,noise,offset"),
        ("\nTC45,", ",50\nTC45,"),
        ("\nTC71,", ",,7.5\nTC71,"),
    )
    model = moldfem.build(moldfem.load_case(case))
    readings = plate_readings + 30 * (np.arange(100) == 43) + 7.5 * (np.arange(100) == 69)
    assert l2_error(model, hot_face(model, readings).flux, on_face(model, paper_flux)) < 0.002


def test_a_horizontal_face_and_few_sensors(tmp_path):
    case = shipped("analytical", tmp_path, mesh="parameters = { n = 6 }")
    text = case.read_text()
    case.write_text(
        text[: text.index("temperature =")].replace('"hot"', '"top"').replace('"water"', '"bottom"')
        + 'temperature = 300\n[sensors]\nfile = "sensors.csv"\nnoise = 0.01'
    )
    for side, tolerance in ((5, 0.02), (1, 0.2)):
        grid = (np.arange(side) + 0.5) / side
        write_points(tmp_path / "sensors.csv", [(x, y, 0.9) for x in grid for y in grid])
        loaded = moldfem.load_case(case)
        finer = dataclasses.replace(loaded, mesh_parameters={"n": 9})
        model = moldfem.build(loaded)
        face = hot_face(model, moldfem.simulate(finer, "200 + 60*x*y").readings[0])
        truth = 200 + 60 * face.nodes[:, 0] * face.nodes[:, 1]
        assert l2_error(model, face.flux, truth) < tolerance
        assert np.mean(np.abs(face.flux - truth) < 1.96 * face.flux_std) > 0.85


@settings(max_examples=4)
@given(st.permutations(range(100)))
def test_the_order_of_the_sensors_does_not_matter(plate, plate_readings, order):
    sensors, background = plate.sensors, plate.reading_background
    shuffled = dataclasses.replace(
        with_sensors(
            plate,
            names=tuple(sensors.names[i] for i in order),
            positions=sensors.positions[order],
        ),
        adjoint=plate.adjoint[order],
        reading_background=type(background)(background.fixed[order], background.water[:, order]),
    )
    readings = dict(zip(sensors.names, noisy(plate_readings, 1)[0]))
    assert moldfem.Estimator(shuffled).flux(readings) == pytest.approx(
        moldfem.Estimator(plate).flux(readings)[order], rel=1e-6
    )
