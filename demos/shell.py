"""How accurate is the shell thickness that moldfem computes from noisy sensors?

The slab molds, the flux laws and the steel grades are random. Each mold has eight rows of sensors
with 0.5 K of noise, and casts at 0.8 to 2 m/min, or at 7 to 14 m/min with twice the flux. The
reference is an explicit enthalpy solution under the true flux.

The script prints summary.csv. It also writes laws.csv, with a row for each flux law, and
errors.png.
"""

import dataclasses

import numpy as np

import moldfem

from figures import Panel
from study import Study, where
from truth.laws import random_law
from truth.slabs import random_mold
from truth.solidification import random_grade, true_shell

study, rng = Study(__doc__), np.random.default_rng(2030)
# The range of speeds in m/min, the log's rate in Hz, and a factor on the flux.
CASTERS = {"slab": ((0.8, 2), 1, 1), "thin slab": ((7, 14), 5, 2)}
rows = []
for number in range(1 if study.quick else 12):
    mold, grade = random_mold(rng, 8), random_grade(rng)
    model = study.slab(mold, extra_toml='[log]\nspeed = "speed"\n' + grade.toml_table)
    for caster in [*CASTERS] * (1 if study.quick else 5):
        speeds, rate, factor = CASTERS[caster]
        speed, law = rng.uniform(*speeds) / 60, random_law(rng)
        flux = dataclasses.replace(law, speed=speed, peak=factor * law.peak).flux(mold.level)
        truth = true_shell(mold, grade, flux, speed)
        estimator, exact = moldfem.Estimator(model), mold.readings(flux)
        for time in np.arange(rate * round(mold.level / speed) + 10) / rate:
            frame = estimator.estimate(rng.normal(exact, 0.5), time=time, speed=60 * speed)
        assert frame.shell is not None and frame.exit_shell is not None
        differences = frame.shell.reshape(8, -1) - truth[:-1]
        rows.append(
            {
                "caster": caster,
                "mold": number,
                "speed": 60 * speed,
                "exit_shell": truth[-1].min(),
                "exit_error": abs(frame.exit_shell / truth[-1].min() - 1),
                "worst_point_mm": 1e3 * np.abs(differences).max(),
            }
        )

study.table("laws", rows)
summary = []
for caster in CASTERS:
    for key in ("exit_error", "worst_point_mm"):
        errors = [row[key] for row in where(rows, caster=caster)]
        summary.append({"caster": caster, "of": key, "mean": np.mean(errors), "worst": max(errors)})
study.table("summary", summary, show=True)
rows.sort(key=lambda row: row["speed"])
axes = (("speed", "casting speed (m/min)"), ("exit_error", "relative error"), "mold")
study.figure("errors", [Panel("The shell at the exit", rows, *axes, ("linear", "linear"))])
