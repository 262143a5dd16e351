"""Runs every demo with --quick, and checks its numbers against independent values."""

import runpy
import sys

import numpy as np
import pytest

from support import ROOT, python, read_table, succeeds

pytestmark = pytest.mark.long


@pytest.fixture
def demo(tmp_path, monkeypatch):
    """Return a function that runs a demo and gives access to one of its tables.

    That function returns `column(key, **match)`, which reads a column from the matching rows.
    """

    def run(name, table, ranks=1):
        command = [str(ROOT / f"demos/{name}.py"), "--quick", "-o", str(tmp_path)]
        if (tmp_path / name).exists():
            pass  # a test asks for a second table
        elif ranks > 1:
            succeeds(python(*command, ranks=ranks))
        else:  # in this process, to save the time of the imports
            monkeypatch.setattr(sys, "argv", command)
            runpy.run_path(command[0], run_name="__main__")
        assert next((tmp_path / name).glob("*.png")).stat().st_size > 10_000
        rows = read_table(tmp_path / name / f"{table}.csv")

        def column(key, **match):
            values = [
                float(row[key]) for row in rows if all(row[k] == str(v) for k, v in match.items())
            ]
            assert values
            return np.array(values)

        return column

    return run


def test_direct_convergence(demo):
    column = demo("paper_direct_convergence", "convergence", ranks=2)
    assert np.polyfit(
        np.log(column("cell_size", degree=1)), np.log(column("absolute", degree=1)), 1
    )[0] == pytest.approx(2, abs=0.1)
    assert column("relative", degree=2).max() < 1e-10


def test_cgm_convergence(demo):
    column = demo("paper_cgm_convergence", "convergence")
    assert column("rms", iteration=4) == pytest.approx([2.18e-2, 0.38], rel=0.05)
    assert (np.diff(column("J", benchmark="industrial")) < 0).all()


def test_refinement(demo):
    column = demo("paper_refinement", "refinement")
    labels = {"refined": "sensors", "count": 16}
    assert column("rms", method="RBF, SVD at full rank", **labels) == pytest.approx(
        8.4e-4, rel=0.04
    )
    assert column("rms", method="best approximation", **labels) < 8.4e-4


def test_shape_parameter(demo):
    column = demo("paper_shape_parameter", "errors")
    assert column("rms", benchmark="analytical", eta=2) == pytest.approx(3.9e-2, rel=0.04)
    assert (np.diff(column("condition", benchmark="analytical", solver="LU")) < 0).all()


def test_noise(demo):
    column = demo("paper_noise", "noise")
    assert column("rms_95", benchmark="industrial", method="TSVD, rank 7").max() < 0.02
    low, high = column("rms", benchmark="analytical", method="LU")
    assert high / low == pytest.approx(0.08 / 0.01, rel=0.05)


def test_rank(demo):
    column = demo("paper_rank", "rules")
    assert column("worst", benchmark="industrial", rule="auto") < 0.02
    assert column("mean", benchmark="hot spot", rule="auto") < column(
        "mean", benchmark="hot spot", rule="gcv"
    )


def test_total_heat(demo):
    column = demo("paper_total_heat", "total_heat")
    assert column("rms", benchmark="industrial", method="CGM", weight=1e-6) == pytest.approx(
        0.09, rel=0.1
    )


def test_timing(demo):
    column = demo("paper_timing", "timing")
    assert list(column("paper", step="offline")) == [7.21, 121.4]
    assert len(column("moldfem")) == 8


def test_compare_methods(demo):
    column = demo("compare_methods", "methods")
    assert column("bayes", flux="hot spot") < 0.023 < column("rbf", flux="hot spot")


def test_real_molds(demo):
    column = demo("real_molds", "real_molds")
    funnel, box, three_rows = column("error_below_meniscus")
    assert funnel < 0.03 < box and three_rows < 0.07
    assert column("readings_move_by", model="slab left") < 0.25
    assert column("readings_move_by", model="funnel") < 0.2
    assert column("imbalance", model="funnel") < 1e-9


def test_transient_tracking(demo):
    steady, filtered, smoothed = demo("transient_tracking", "errors")("mean")
    assert smoothed < 0.008 and filtered < 0.015 and steady > 0.05


def test_live_cast(tmp_path):
    options = ("--port", 0, "--frames", 170, "--interval", 0, "-o", tmp_path)
    stderr = succeeds(python(ROOT / "demos/live_cast.py", *options)).stderr
    assert "the live page is at http://127.0.0.1" in stderr and "warning" not in stderr
    (event,) = read_table(next(tmp_path.glob("live_cast/*/events.csv")))
    assert event["kind"] == "sticker" and 150 < float(event["time"]) < 170


def test_plant_outputs(tmp_path):
    result = succeeds(python(ROOT / "demos/plant_outputs.py", "--interval", 0, "-o", tmp_path))
    assert result.stdout.count('"kind": "sticker"') == 2  # over MQTT, and from the command
    assert "alarm.sticker = True (Good)" in result.stdout
    assert 'moldfem_alarm{kind="sticker",plate="loose"} 1' in result.stdout


def test_stickers(demo):
    assert demo("stickers", "detections")("moldfem", defects="stickers") == 1
    column = demo("stickers", "false_alarms")
    assert column("false sticker, moldfem").sum() == 0 < column("false sticker, rule").sum()


def test_whole_casts(demo):
    errors, alarms = demo("whole_casts", "figures"), demo("whole_casts", "alarms")
    assert all(errors("95 %", figure=f) < 0.04 for f in ("steel_flux", "flux_ratio", "asymmetry"))
    assert alarms("found", kind="low_heat_removal") == alarms("faults", kind="low_heat_removal") > 0
    assert alarms("longest delay").max() < 180 and alarms("false").sum() == 0


def test_shell(demo):
    assert demo("shell", "summary")("worst", of="exit_error").max() < 0.03


def test_thin_slabs(demo):
    column = demo("thin_slabs", "detections")
    assert column("share", rate=5) >= 0.9 and column("false sticker").sum() == 0
    assert list(column("detector_off")) == [0, 1]


def test_meniscus(demo):
    column = demo("meniscus", "errors")
    assert column("worst", error="bias").max() < 12
    assert max(*column("worst", error="changes"), *column("worst", error="wave")) < 2
    assert (column("mean", error="flux") < column("mean", error="flux without the key")).all()


def test_plant_loggers(demo):
    column = demo("plant_loggers", "loggers")
    assert column("error").max() < 0.02
    assert column("not_ok").max() == 0


def test_flux_laws(demo):
    column = demo("flux_laws", "laws")
    assert column("error", layout="3 rows").mean() < 0.06
    for layout in ("8 rows", "3 rows"):
        assert column("in_band", layout=layout).min() > 0.85
        assert column("peak_miss", layout=layout).max() < 2
    assert column("peak_miss").max() < 2.5


def test_moving_steel(demo):
    column = demo("moving_steel", "errors")
    steady, filtered, without_channels = column("mean")
    assert max(steady, filtered) < 0.03 < without_channels
    assert column("worst_frame")[:2].max() < 0.06


def test_calibration(demo):
    nominal, with_uncertainty, calibrated = demo("calibration", "summary")("error", layout="8 rows")
    assert calibrated < 0.04 < with_uncertainty < nominal


def test_tikhonov(demo):
    column = demo("tikhonov", "errors")
    assert column("mean", method="Tikhonov").max() < 0.04 < column("mean", method="cgm").min()


def test_placement(demo):
    assert demo("placement", "summary")("ratio", layout="placed") < 0.7


def test_failing_sensors(demo):
    counts, errors = demo("failing_sensors", "counts"), demo("failing_sensors", "errors")
    assert counts("faulty", count="sound sensors that were reported") == 0
    assert counts("faulty", count="false stickers") == 0
    assert errors("99 %", error="peak_flux") < 0.08 and errors("worst", error="boiling_margin") < 5


def test_heats_and_strand(demo):
    errors = demo("heats_and_strand", "errors")
    assert errors("worst", error="heat: steel_flux") < 0.05
    assert errors("worst", error="sticker") < 0.5


def test_fouling(demo):
    alarms, errors = demo("fouling", "alarms"), demo("fouling", "errors")
    assert alarms("fouling alarms") == 1 and alarms("alarms on other plates") == 0
    assert errors("worst", error="steel_flux") < 0.08 and errors("worst", error="exit_shell") < 0.04
    assert errors("worst", error="boiling_margin") < 6


def test_prediction(demo):
    column, labels = (
        demo("prediction", "errors"),
        {"history": "three speeds", "against": "estimate"},
    )
    flux, shell, margin, face = column("worst", **labels)
    assert max(flux, shell) < 0.04 and margin < 5 and face < 15
