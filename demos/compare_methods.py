"""How do the estimation methods compare on fluxes of many shapes?

The mold is the industrial plate, and the readings have 0.5 K of noise. No method is given a
parameter. The error is ‖q - q_true‖ / ‖q_true‖ in L², below the meniscus if there is one. For
reference, "tuned" TSVD gets the η and the rank that suit the true flux best, which no plant can
know. Two further columns test the uncertainty that bayes states: the coverage of its 95 % credible
interval, and its standard deviation divided by its error.

The script prints methods.csv, and writes a map of the estimates for each flux.
"""

import dataclasses
from functools import partial

import numpy as np

import moldfem

from study import Benchmark, Study, node_areas
from truth.arrays import Floats
from truth.fluxes import MENISCUS, hot_spot, meniscus_peak, waves
from truth.plate import Flux, paper_flux

# Each true flux, with the height of its meniscus in m if it has one.
FLUXES: dict[str, tuple[Flux, float | None]] = {
    "paper": (paper_flux, None),
    "hot spot": (hot_spot, None),
    "waves": (waves, None),
    "meniscus": (meniscus_peak, MENISCUS),
    "meniscus, wider fade": (partial(meniscus_peak, fade=0.03), MENISCUS),
    "peak 30 mm under the meniscus": (
        lambda x, z: meniscus_peak(x, z) * (1 - 0.4 * np.exp(-np.maximum(MENISCUS - z, 0) / 0.02)),
        MENISCUS,
    ),
    "cold streak": (
        lambda x, z: 1e6 * (1 + 0.3 * z) * (1 - 0.25 * np.exp(-(((x - 1.2) / 0.2) ** 2))),
        None,
    ),
    "step across": (lambda x, z: 1e6 * (1 + 0.2 * z) * (1 + 0.2 * np.tanh((x - 0.9) / 0.1)), None),
}


def relative_norm(benchmark: Benchmark, fields: Floats, weights: Floats) -> Floats:
    """Return the L² norm of each field, divided by that of the true flux."""
    return np.sqrt(fields**2 @ weights / (benchmark.truth**2 @ weights))


def best_tsvd_error(benchmark: Benchmark, samples: Floats, weights: Floats) -> float:
    """Return the smallest mean error of TSVD over all ranks and a range of η."""
    matrices, errors = benchmark.matrices, []
    for eta in np.geomspace(0.1, 6, 4 if study.quick else 16):
        left, singular_values, right = np.linalg.svd(matrices.theta(eta))
        components = (samples - matrices.background) @ left / singular_values
        fields = right @ matrices.basis(eta).T
        for rank in range(1, int((singular_values > 1e-12 * singular_values[0]).sum()) + 1):
            errors.append(
                relative_norm(
                    benchmark, components[:, :rank] @ fields[:rank] - benchmark.truth, weights
                ).mean()
            )
    return min(errors)


study = Study(__doc__)
industrial, rows = study.benchmark("industrial"), []
for name, (flux, meniscus) in list(FLUXES.items())[: 2 if study.quick else None]:
    built = (
        study.benchmark("industrial", hot_face={"meniscus": meniscus}) if meniscus else industrial
    )
    benchmark = dataclasses.replace(built, flux=flux)
    model, matrices = benchmark.model, benchmark.matrices
    samples = benchmark.samples(0.5, 10 if study.quick else 100)
    weights = node_areas(matrices) * (matrices.nodes[:, 2] <= (meniscus or np.inf) + 1e-9)
    estimator = moldfem.Estimator(model)
    faces = [estimator.estimate(sample).hot_face() for sample in samples]
    fluxes = {
        "bayes": np.array([face.flux for face in faces]),
        "rbf": benchmark.estimates(samples, method="rbf"),
        "rbf, eta auto": benchmark.estimates(samples, method="rbf", eta="auto"),
        "cgm": benchmark.estimates(samples, method="cgm"),
    }
    errors = {
        method: relative_norm(benchmark, q - benchmark.truth, weights).mean()
        for method, q in fluxes.items()
    }
    flux_stds = np.array([face.flux_std for face in faces])
    covered = (
        (np.abs(fluxes["bayes"] - benchmark.truth) < 1.96 * flux_stds) @ weights / weights.sum()
    )
    interval_columns = {
        "coverage": covered.mean(),
        "deviation over error": relative_norm(benchmark, flux_stds, weights).mean()
        / errors["bayes"],
    }
    rows.append(
        {
            "flux": name,
            **errors,
            "tsvd, tuned": best_tsvd_error(benchmark, samples, weights),
            **interval_columns,
        }
    )
    study.maps(
        name.replace(",", "").replace(" ", "_"),
        matrices,
        benchmark.truth,
        {m: fluxes[m][0] for m in ("bayes", "rbf", "cgm")},
    )

study.table("methods", rows, show=True)
