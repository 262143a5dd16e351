"""The pipeline's stages, sinks and registry."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import moldfem
from moldfem.casting.casting_stage import CastingStage
from moldfem.errors import Warnings
from moldfem.frames import CHANNEL_NAMES, Frames
from moldfem.inverse.interface import Fit, FluxEstimator
from moldfem.inverse.modes import Expansion, Modes
from moldfem.model.face_points import FacePoints
from moldfem.model.forward import plate_temperatures
from moldfem.model.model import CASE_WATER
from moldfem.pipeline.estimators import ESTIMATORS, Registration
from moldfem.pipeline.pipeline import Pipeline

from support import ROOT, cli, summary_of

# Two plane walls 30 mm thick, with k = 350 W/(m K), water at 30 °C, and sensors 10 mm deep.
WALLS = moldfem.load_model(ROOT / "tests/released/mold-2/model.npz")
FRONT = WALLS.plates["front"]


def frames_at(seconds, speed):
    values = np.full((len(seconds), 3 + len(CHANNEL_NAMES)), np.nan)
    values[:, :3], values[:, 3 + CHANNEL_NAMES.index("speed")] = 380, speed
    return Frames.measured(list(map(str, seconds)), np.asarray(seconds, float), values)


def casting_stage():
    return CastingStage(WALLS.plates, {name: Warnings() for name in WALLS.plates})


def test_the_cast_length_is_the_integral_of_the_speed_that_any_plate_logs():
    seconds = np.arange(0, 600, 0.25)
    speed = (1 + seconds / 600) / 60
    front, back = casting_stage().process([frames_at(seconds, np.nan), frames_at(seconds, speed)])
    assert front.strand.cast_length == pytest.approx((seconds + seconds**2 / 1200) / 60, abs=0.025)
    assert front.strand is back.strand
    assert np.isnan(front.logged_speed).all() and front.speed == pytest.approx(1.5 / 60)


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(1, 49))
def test_the_clock_and_the_distance_never_fall_and_do_not_depend_on_the_blocks(seed, cut):
    rng = np.random.default_rng(seed)
    seconds = rng.choice([0, 0.2, 1, 5, 60, -30], 50).cumsum()
    frames = frames_at(seconds, rng.choice([np.nan, -0.001, 0, 0.02, 5], 50))
    whole, stage = casting_stage().process([frames] * 2)[0].strand, casting_stage()
    parts = [stage.process([part] * 2)[0].strand for part in (frames[:cut], frames[cut:])]
    np.testing.assert_equal(vars(whole.joined(parts)), vars(whole))
    assert (np.diff([whole.clock, whole.distance]) >= 0).all()


def test_the_forward_model_needs_no_readings():
    nodes = FacePoints.every_node(len(FRONT.weights))
    flux, half_the_htc = np.full((1, len(FRONT.weights)), 1e6), np.ones(1)
    temperatures = plate_temperatures(FRONT, nodes, flux, CASE_WATER[None], half_the_htc)
    assert temperatures.at_points == pytest.approx(30 + 1e6 * (1 / 2.5e4 + 0.03 / 350), rel=1e-4)
    assert temperatures.boiling_margin == pytest.approx(170.41 - 30 - 1e6 / 2.5e4, abs=0.02)


@dataclass
class Recorder:
    labels: list = field(default_factory=list)

    def write(self, results):
        self.labels += results.labels


@pytest.mark.parametrize("whole_log", [False, True])
def test_a_sink_gets_every_frame_once_and_in_order(whole_log):
    pipeline, sink = Pipeline(WALLS, moldfem.Settings(), None, {}), Recorder()
    blocks = [[frames_at(range(start, start + 3), 0.02)] * 2 for start in (0, 3, 6)]
    if whole_log:
        list(pipeline.process_log(blocks, [sink]))
    else:
        [pipeline.process(block, [sink]) for block in blocks]
    assert sink.labels == list("012345678")


def test_a_new_estimator_needs_only_its_registration(monkeypatch, tmp_path):
    """The example is taken from docs/development.md."""
    text = (ROOT / "docs/development.md").read_text(encoding="utf-8")
    example = text.split("### An estimator")[1].split("```python")[1].split("```")[0]
    names = {c.__name__: c for c in (Expansion, Fit, FluxEstimator, Modes, Registration)}
    monkeypatch.setitem(ESTIMATORS, "uniform", None)  # so that it is removed afterwards
    exec(example, names | {"ESTIMATORS": ESTIMATORS, "np": np})
    model = moldfem.build(moldfem.load_case(ROOT / "tests/released/mold-2/front.toml"))
    readings = np.full(3, 30 + 1e6 * (1 / 5e4 + 0.02 / 350))
    (row,) = summary_of(model, readings, tmp_path, method="uniform")
    assert (float(row["mean_flux"]), row["status"]) == (pytest.approx(1e6, rel=1e-5), "ok")
    frame = moldfem.Estimator(model, moldfem.Settings(method="uniform")).estimate(readings)
    assert frame.flux == pytest.approx(1e6, rel=1e-5) and frame.flux_std is None


@pytest.mark.parametrize("method", ["Bayes", "", None, False, 1])
def test_an_unknown_method_is_an_error(method):
    with pytest.raises(moldfem.InputError, match="bayes, rbf, cgm"):
        moldfem.Settings(method=method)


def test_the_help_lists_the_registered_estimators():
    assert f"--method {'|'.join(ESTIMATORS)}" in cli("estimate", "--help").stdout.replace("<", "")
