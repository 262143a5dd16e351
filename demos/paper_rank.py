"""Which rank should the truncated SVD (TSVD) use, and which rule finds it?

The study computes the error against the rank at several levels of noise. It then compares the rules
that choose a rank with the best fixed rank. The last case is a hot spot that the basis cannot
represent, so its misfit is not only noise.

The script prints rules.csv, and writes the error against the rank to rank.csv and rank.png.
"""

import dataclasses

from figures import MAX, RMS, Panel
from study import Study, where
from truth.fluxes import hot_spot

study = Study(__doc__)
cube, plate = study.benchmark("analytical"), study.benchmark("industrial")
spot = dataclasses.replace(plate, name="hot spot", flux=hot_spot)
count, rows, rules = 15 if study.quick else 200, [], []
for benchmark, noise_levels, ranks in (
    (cube, (0.005, 0.02, 0.08), range(1, 17)),
    (plate, (0.1, 0.5, 2.0), range(1, 26)),
    (spot, (0.5,), range(2, 42, 2)),
):
    for noise in noise_levels[-1:] if study.quick else noise_levels:
        samples = benchmark.samples(noise, count)
        labels = {"benchmark": benchmark.name, "noise": noise}
        for rank in ranks[::3] if study.quick else ranks:
            rows.append(
                {
                    **labels,
                    "rank": rank,
                    **benchmark.error_columns(
                        benchmark.estimates(samples, method="rbf", rank=rank)
                    ),
                }
            )
        best = min(where(rows, **labels), key=lambda row: row["rms"])["rank"]
        choices = {
            f"best rank ({best})": (best, None),
            **{rule: (rule, None) for rule in ("auto", "gcv", "discrepancy", "lcurve")},
            "auto, with eta auto": ("auto", "auto"),
        }
        for label, (rule, eta) in choices.items():
            errors = benchmark.errors(
                benchmark.estimates(samples, method="rbf", rank=rule, eta=eta, noise=noise)
            )[0]
            rules.append({**labels, "rule": label, "mean": errors.mean(), "worst": errors.max()})

study.table("rank", rows)
study.table("rules", rules, show=True)
panels = [
    Panel(
        benchmark.name.capitalize(),
        where(rows, benchmark=benchmark.name),
        ("rank", "rank"),
        y,
        "noise",
        ("linear", "log"),
    )
    for y in (RMS, MAX)
    for benchmark in (cube, plate, spot)
]
study.figure("rank", panels, columns=3)
