"""How well do the steady estimate, the Kalman filter and the smoother follow a changing flux?

The mold is the industrial plate, and no parameter is tuned. The readings come from the exact
transient solution, at 1 Hz with 0.5 K of noise. The error of a frame is ‖q - q_true‖ / ‖q_true‖
over a grid of points on the hot face.

The script prints errors.csv, and writes the mean flux against time to series.csv and tracking.png.
"""

import numpy as np

import moldfem

from figures import Panel
from input_files import write_log
from study import Study, where
from truth.plate import Plate, paper_flux
from truth.transient import TimeFactor, speed_change, transient_temperature

# The factor on the paper's flux, and the duration in s.
SCENARIOS: dict[str, tuple[TimeFactor, int]] = {
    "slow-down": (
        lambda t: 1 - 0.4 * np.clip((t - 40) / 20, 0, 1) + 0.4 * np.clip((t - 160) / 60, 0, 1),
        300,
    ),
    "rise, then swing": (speed_change, 300),
    "slow: 5 % in half an hour": (lambda t: 1 + 0.05 * np.sin(t / 300), 1800),
    "fast: 20 % every 15 s": (lambda t: 1 + 0.2 * np.sin(2 * np.pi * t / 15), 120),
}

study = Study(__doc__)
model = study.benchmark("industrial", transient=True).model
if not study.is_root:
    raise SystemExit
x, z = (axis.ravel() for axis in np.meshgrid(np.arange(0.05, 2, 0.1), np.arange(0.05, 1.2, 0.1)))
points = study.folder / "points.csv"
log = study.folder / "log.csv"
results = study.folder / "results"
points.write_text(
    "name,x,y,z\n" + "".join(f"P{i},{a},0,{b}\n" for i, (a, b) in enumerate(zip(x, z)))
)
sensors = moldfem.Matrices(model).sensors
transient, rows, series = moldfem.Settings(transient=True), [], []
for name, (factor, duration) in list(SCENARIOS.items())[: 1 if study.quick else None]:
    times = np.arange(duration + 1.0)
    readings = np.random.default_rng(0).normal(
        transient_temperature(Plate(), [(paper_flux, factor)], sensors, times), 0.5
    )
    truth = np.outer(factor(times), paper_flux(x, z))
    write_log(log, dict(zip(model.sensor_names, readings.T)))
    moldfem.estimate_log(model, log, results, transient, at=points)
    estimates = {}
    for method, settings in (("steady", None), ("filter", transient)):
        estimator = moldfem.Estimator(model, settings, at=points)
        frames = [estimator.estimate(row, time=time) for row, time in zip(readings, times)]
        estimates[method] = [
            np.array([frame.flux for frame in frames]),
            np.array([frame.flux_std for frame in frames]),
        ]
    estimates["smoother"] = [
        np.loadtxt(results / f"{table}.csv", delimiter=",", skiprows=1)[:, 1:]
        for table in ("flux", "flux_std")
    ]
    for method, (flux, flux_std) in estimates.items():
        errors = np.linalg.norm(flux - truth, axis=1) / np.linalg.norm(truth, axis=1)
        coverage = np.mean(np.abs(flux - truth) < 1.96 * flux_std)
        rows.append(
            {
                "flux": name,
                "method": method,
                "mean": errors.mean(),
                "worst": errors.max(),
                "coverage": coverage,
            }
        )
    for method, flux in {**{m: pair[0] for m, pair in estimates.items()}, "truth": truth}.items():
        series += [
            {"flux": name, "method": method, "time": t, "mean_flux": q / 1e6}
            for t, q in zip(times, flux.mean(axis=1))
        ]

study.table("errors", rows, show=True)
study.table("series", series)
labels = (("time", "time (s)"), ("mean_flux", "mean flux (MW/m²)"))
names = dict.fromkeys(row["flux"] for row in rows)
study.figure(
    "tracking",
    [
        Panel(name.capitalize(), where(series, flux=name), *labels, "method", ("linear", "linear"))
        for name in names
    ],
    columns=min(2, len(names)),
)
