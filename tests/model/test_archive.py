"""Reading model files: damaged ones, newer ones, and those of earlier releases."""

import numpy as np
import pytest

import moldfem

from support import ROOT, cli, refused


def test_damaged_and_newer_model_files(small_file, tmp_path):
    whole, path = small_file.read_bytes(), tmp_path / "model.npz"
    middle = len(whole) // 2
    for damaged in (
        b"",
        whole[:100],
        whole[:middle],
        whole[:-1],
        whole[:middle] + bytes(4000) + whole[middle + 4000 :],
    ):
        path.write_bytes(damaged)
        with pytest.raises(moldfem.InputError, match="not a valid model file"):
            moldfem.load_model(path)
    with np.load(small_file, allow_pickle=False) as archive:
        np.savez(path, **{**archive, "format_version": 99})
    refused(cli("info", path), "format version 99 is newer", "Upgrade")


@pytest.mark.parametrize(
    "folder", sorted((ROOT / "tests/released").glob("format-*")), ids=lambda path: path.name
)
def test_files_of_every_release_still_open(folder):
    """The fixture is a slab under a uniform flux, so its answer is known in closed form."""
    model, case = moldfem.load_model(folder / "model.npz"), moldfem.load_case(folder / "case.toml")
    assert model.settings.case_text == case.text
    assert f"format version {folder.name[7:]}" in cli("info", folder / "model.npz").stdout
    built = moldfem.build(case, transient=True)
    assert np.array(model.circuits) == pytest.approx(np.array(built.circuits))
    assert model.sensors.node_scales == built.sensors.node_scales
    assert model.fingerprint in built.fingerprints  # so that `watch` accepts the old folders
    readings = 30 + 1e6 * (1 / 5e4 + 0.02 / 350) * case.sensors.rise_factor + case.sensors.offset
    for source in (model, built):
        for options in ({}, {"transient": True}, {"method": "rbf", "eta": 1e-3, "rank": 1}):
            frame = moldfem.Estimator(source, moldfem.Settings(**options)).estimate(
                readings, time=0, water_in=30, water_out=30
            )
            assert frame.flux == pytest.approx(1e6, rel=1e-4)
            assert frame.surface_temperature == pytest.approx(
                30 + 1e6 * (1 / 5e4 + 0.03 / 350), rel=1e-4
            )


def test_a_released_mold_still_opens_with_its_calibration():
    """The log is that of two slabs under 1 MW/m², whose sensors have these offsets."""
    folder, offsets = ROOT / "tests/released/mold-2", np.array([1, -1, 0.5, 0, 2, -0.5])
    readings = 30 + 1e6 * (np.repeat([1 / 5e4, 1 / 34050], 3) + 0.02 / 350)
    calibrated = moldfem.load_model(folder / "model.npz")
    built = moldfem.build(moldfem.load_case(folder / "mold.toml"))
    assert list(calibrated.plates) == list(built.plates) == ["front", "back"]
    # That log had no water, so only the differences of the offsets were found.
    means = offsets.reshape(2, 3).mean(axis=1).repeat(3)
    for model, model_readings in ((built, readings), (calibrated, readings + offsets - means)):
        for plate in moldfem.Estimator(model).estimate(model_readings).plates.values():
            assert plate.flux == pytest.approx(1e6, rel=2e-3)
