"""How does moldfem cope with slow, scanning, coarse and hanging data loggers?

The flux on the industrial plate rises by 30 % in 20 s, and the temperatures come from the exact
transient solution. Each random logger samples and rounds them in its own way. The study measures
the error of the Kalman filter, and how many good readings are excluded. It then freezes half, three
quarters or all of the sensors, and measures the time until the status is "stalled".

The script writes loggers.csv and loggers.png.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import moldfem

# isort: split
import numpy as np

from figures import Panel
from study import Study
from truth.arrays import Floats
from truth.plate import Plate, paper_flux
from truth.transient import transient_temperature

TENTHS = np.arange(1000)  # the simulated times, in tenths of a second
HANGS_AT = 65  # s

warnings.filterwarnings("ignore", "the readings stopped")


def ramp(t: Floats) -> Floats:
    return 1 + 0.3 * np.clip((t - 40) / 20, 0, 1)


@dataclass(frozen=True)
class Logger:
    """A data logger that repeats each sensor's last value until the next update."""

    period: int  # tenths of a second between sensor updates
    step: int  # tenths of a second between rows
    scans: bool  # whether the sensors are updated at different times, as by a scanner
    rounding: float  # K, the resolution
    noise: float  # K

    def rows(self, exact: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return the times in s and the rows that are logged for these exact temperatures."""
        measured, sensors = rng.normal(exact, self.noise), np.arange(exact.shape[1])
        first_update = rng.integers(self.period, size=len(sensors)) * self.scans
        row_times = TENTHS[:: self.step]
        last_update = np.maximum(
            (row_times[:, None] - first_update) // self.period * self.period + first_update, 0
        )
        return row_times / 10, (
            measured[last_update, sensors] / self.rounding
        ).round() * self.rounding


def random_loggers(rng: np.random.Generator, count: int) -> Iterator[Logger]:
    for index in range(count):
        yield Logger(
            period=int(rng.integers(10, 51)),
            step=int(rng.choice([1, 2, 5, 10])),
            scans=index % 2 == 1,
            rounding=float(rng.choice([0.01, 0.1, 1])),
            noise=rng.uniform(0.1, 0.5),
        )


def estimate_frames(
    model: moldfem.Model, settings: moldfem.Settings, times: Floats, rows: Floats
) -> Iterator[moldfem.Frame]:
    estimator = moldfem.Estimator(model, settings)
    return (estimator.estimate(row, time=time) for time, row in zip(times, rows))


def main() -> None:
    study, rng = Study(__doc__), np.random.default_rng(7)
    model = study.benchmark("industrial", transient=True).model
    points, results = moldfem.Matrices(model).sensors, []
    exact = transient_temperature(
        Plate(), [(paper_flux, ramp)], points, TENTHS / 10, modes=16, substeps=1
    )
    for logger in random_loggers(rng, 2 if study.quick else 40):
        times, rows = logger.rows(exact, rng)
        filtered = list(estimate_frames(model, moldfem.Settings(transient=True), times, rows))
        truth = np.outer(ramp(times), paper_flux(*points.T[::2]))
        share_stopped, after_hang = rng.choice([0.5, 0.75, 1.0]), times >= HANGS_AT
        rows = np.where(
            after_hang[:, None] & (rng.random(len(points)) < share_stopped),
            rows[after_hang][0],
            rows,
        )
        hung_frames = estimate_frames(model, moldfem.Settings(method="rbf", rank=1), times, rows)
        stalled = times[[frame.status == "stalled" for frame in hung_frames]]
        results.append(
            {
                **vars(logger),
                "kind": "a scanner" if logger.scans else "in step",
                "seconds": logger.period / 10,
                "error": np.abs([frame.flux for frame in filtered] / truth - 1).mean(),
                "excluded": np.mean([len(frame.excluded) for frame in filtered]) / len(points),
                "not_ok": np.mean([frame.status != "ok" for frame in filtered]),
                "share_stopped": share_stopped,
                "stalled_after": stalled[0] - HANGS_AT if len(stalled) else np.inf,
            }
        )
    results.sort(key=lambda row: row["seconds"])
    study.table("loggers", results)
    axes = (("seconds", "seconds between sensor updates"), ("error", "mean relative error"))
    study.figure("loggers", [Panel("The filter", results, *axes, "kind", ("linear", "log"))])


if __name__ == "__main__":
    main()
