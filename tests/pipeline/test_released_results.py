"""The files that commit 6f04bbf (moldfem 1.1.0) wrote still open, and give the same numbers."""

import json
import shutil
from dataclasses import replace

import pytest

import moldfem
from moldfem.inverse.bayes.prior import Prior

from support import ROOT, cli, read_table, refused, succeeds

RELEASED = ROOT / "tests/released/6f04bbf"
METHODS = {
    "bayes": {},
    "transient": {"transient": True},
    "rbf": {"method": "rbf"},
    "cgm": {"method": "cgm"},
}
WATCH_OPTIONS = ("--transient", "--max-flux", 2e6)


def assert_same_rows(path, expected_path, earlier_path=None):
    """The rows of `earlier_path` stay as their release wrote them."""
    rows, expected = read_table(path), read_table(expected_path)
    earlier = read_table(earlier_path) if earlier_path else []
    assert len(rows) == len(expected) > 0
    for number, (row, wanted) in enumerate(zip(rows, expected)):
        for name, cell in wanted.items():
            if number < len(earlier):
                assert row[name] == earlier[number].get(name, "")
            elif row[name] != cell:
                # An exact fit leaves only rounding errors, which depend on the processor.
                floor = 1e-6 if name == "residual_rms" else 1e-12
                assert float(row[name]) == pytest.approx(float(cell), 1e-5, floor), name


@pytest.fixture(scope="module")
def rebuilt():
    built = moldfem.build(moldfem.load_case(RELEASED / "mold.toml"), transient=True)
    released = moldfem.load_model(RELEASED / "model.npz").plates
    plates = {n: replace(p, calibration=released[n].calibration) for n, p in built.plates.items()}
    return built, replace(built, plates=plates)


def test_a_new_calibration_agrees_with_the_released_one(rebuilt):
    """They are not equal, because the new one leaves out the frames that are not `steady`."""
    for name, plate in moldfem.calibrate(rebuilt[0], RELEASED / "calibration.csv").plates.items():
        released = rebuilt[1].plates[name]
        assert plate.htc_factor == pytest.approx(released.htc_factor, rel=2e-3)
        assert plate.sensors.rise_factor == pytest.approx(released.sensors.rise_factor, rel=1e-3)
        assert plate.sensors.offset == pytest.approx(released.sensors.offset, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_the_released_and_a_rebuilt_model_give_the_released_results(
    method, rebuilt, tmp_path, monkeypatch
):
    # That release knew no fouling, its prior had no humps or spikes, and its filter did not
    # use the steel's motion.
    monkeypatch.setattr("moldfem.fouling.tuning.MAX_RATE", 0)
    monkeypatch.setattr("moldfem.inverse.bayes.tuning.HUMP_STD", 0)
    monkeypatch.setattr(Prior, "mean_loads", lambda prior, _: 0 * prior.model.weights)
    monkeypatch.setattr("moldfem.inverse.bayes.tuning.SPIKE_STD", 0)
    for model in (moldfem.load_model(RELEASED / "model.npz"), rebuilt[1]):
        settings = moldfem.Settings(**METHODS[method])
        moldfem.estimate_log(model, RELEASED / "log.csv", tmp_path, settings)
        assert_same_rows(tmp_path / "loose/summary.csv", RELEASED / f"expected/{method}.csv")
        # That release overstated the sticker's speed in the detail, so only the event is compared.
        events, expected = (read_table(f / "events.csv") for f in (tmp_path, RELEASED / "expected"))
        assert [row | {"detail": ""} for row in events] == [
            row | {"detail": ""} for row in expected
        ]


def test_the_released_watch_folder_carries_on(tmp_path):
    folder = shutil.copytree(RELEASED / "watch", tmp_path / "watch")
    model, log = RELEASED / "model.npz", (RELEASED / "log.csv").read_text()
    for results in (folder, tmp_path / "unbroken"):
        succeeds(cli("watch", model, "-", "-o", results, *WATCH_OPTIONS, input=log))
    for name in ("summary.csv", "events.csv", "loose/summary.csv", "side/flux.csv"):
        assert_same_rows(folder / name, tmp_path / "unbroken" / name, RELEASED / "watch" / name)


def test_a_rebuilt_mold_is_known_by_its_released_fingerprint(rebuilt):
    released = moldfem.load_model(RELEASED / "model.npz")
    for name, plate in released.plates.items():
        assert plate.case_fingerprint in rebuilt[0].plates[name].fingerprints
    recorded = json.loads((RELEASED / "watch/run.json").read_text())["model_fingerprint"]
    assert released.fingerprint == recorded


@pytest.mark.parametrize("name", ["summary.csv", "side/flux.csv"])
def test_a_deleted_table_does_not_cost_the_others_their_rows(name, tmp_path):
    folder = shutil.copytree(RELEASED / "watch", tmp_path / "watch")
    (folder / name).unlink()
    result = cli("watch", RELEASED / "model.npz", "-", "-o", folder, *WATCH_OPTIONS, input="")
    refused(result, "lose rows")
    assert len(read_table(folder / "loose/flux.csv")) == 6
