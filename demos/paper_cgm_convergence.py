"""How does Alifanov's conjugate gradient method (CGM) converge on the paper's benchmarks?

Every iteration solves the direct, adjoint and sensitivity problems on the mesh. On the analytical
benchmark, the error reaches 2 % in a few iterations. On the industrial one, the cost J falls just
as fast, but the flux stays wrong: every iterate is a sum of adjoint solutions, and these peak over
the sensors.

The script writes J and the errors to convergence.csv and convergence.png, and maps of three
iterates for each benchmark.
"""

import moldfem

from figures import MAX, RMS, Panel
from study import Study

study = Study(__doc__)
rows = []
for name in ("analytical", "industrial"):
    benchmark = study.benchmark(name)
    result = moldfem.alifanov(
        benchmark.case,
        benchmark.readings,
        tolerance=1e-16,
        max_iterations=10 if study.quick else 80,
    )
    for iteration, (flux, cost) in enumerate(zip(result.iterates, result.history)):
        rows.append(
            {"benchmark": name, "iteration": iteration, "J": cost, **benchmark.error_columns(flux)}
        )
    study.maps(
        f"iterates_{name}",
        benchmark.matrices,
        benchmark.truth,
        {f"Iteration {n}": result.iterates[n] for n in (1, 4, 10)},
    )

study.table("convergence", rows)
x_axis, scales = ("iteration", "iteration"), ("linear", "log")
y_axes = (("Cost", ("J", "J₁ (K²)")), ("Mean error", RMS), ("Largest error", MAX))
study.figure(
    "convergence", [Panel(title, rows, x_axis, y, "benchmark", scales) for title, y in y_axes]
)
