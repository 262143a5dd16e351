"""Measures `moldfem build`."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np

import moldfem

from bench import openfoam
from bench.industrial import IndustrialCase
from bench.measure import MPIRUN, Cost, checkout, measure, print_result
from input_files import edit_case, init

FENICSX_SCRIPT = Path(__file__).with_name("fenicsx.py")


def offline(plate: IndustrialCase) -> None:
    """Compare `moldfem build` with two plain FEniCSx scripts and with OpenFOAM."""
    build_cost = plate.build(repeats=5)
    print_result("moldfem build", f"{build_cost}; {plate.accuracy()}")
    for variant, repeats in (("bare", 5), ("plain", 1)):
        cost = measure(
            sys.executable,
            FENICSX_SCRIPT,
            variant,
            plate.folder / "readings.npy",
            repeats=repeats,
        )
        print_result(
            f"{variant} FEniCSx script",
            f"{cost}; {plate.accuracy(np.load(plate.folder / 'readings.npy'))}; "
            f"{cost.seconds / build_cost.seconds:.3g} × build",
        )
    compare_with_openfoam(plate, build_cost)


def compare_with_openfoam(plate: IndustrialCase, build_cost: Cost) -> None:
    """Time the paper's offline phase: one solve for each of 100 basis functions, and one more."""
    if not shutil.which("laplacianFoam"):
        print_result(
            "the paper's way", "skipped: OpenFOAM is absent (sudo apt-get install openfoam)"
        )
        return
    solve_seconds, readings = openfoam.one_solve(plate.folder / "openfoam", plate.positions)
    print_result(
        "the paper's way: one OpenFOAM solve, times 101",
        f"{solve_seconds:.2f} s × 101 = {101 * solve_seconds:.0f} s; {plate.accuracy(readings)}; "
        f"{101 * solve_seconds / build_cost.seconds:.3g} × build",
    )


def funnel(scratch: Path, against: str | None) -> None:
    """Build the funnel plate on two ranks. Alternate with the commit `against`, if given."""
    case = edit_case(init("funnel", scratch / "funnel"), uncertainty=None)
    case.write_text(re.sub(r" pressure = [\d.]+,", "", case.read_text()))
    sources: dict[str, dict[str, str] | None] = {"now": None}
    if against:
        sources[against] = checkout(against, scratch)
    costs: dict[str, list[Cost]] = {name: [] for name in sources}
    for number, (name, env) in enumerate([*sources.items()] * 2):
        command = (sys.executable, "-P", "-m", "moldfem", "build", case)
        file = scratch / f"funnel{number % len(sources)}.npz"
        costs[name].append(measure(MPIRUN, "-n", 2, *command, "-o", file, env=env))
    direct = moldfem.simulate(moldfem.load_case(case), "3e3 * z + 300 * x").readings[0]
    for number, (name, runs) in enumerate(costs.items()):
        matrices = moldfem.Matrices(moldfem.load_model(scratch / f"funnel{number}.npz"))
        difference = np.abs(matrices.readings(lambda x, y, z: 3e3 * z + 300 * x) - direct).max()
        ratio = min(costs["now"]).seconds / min(runs).seconds
        result = f"{min(runs)}; within {difference:.1g} K of a direct solve; now {ratio:.2f} × that"
        print_result(f"the funnel plate, two ranks: {name}", result)


def ranks(scratch: Path) -> None:
    """Compare a large build on one rank and on two."""
    large = IndustrialCase(scratch / "ranks", (75, 40), parameters={"nx": 60, "ny": 5, "nz": 36})
    one_rank, two_ranks = (large.build(ranks=count) for count in (1, 2))
    print_result(
        "97,000 unknowns, 3,000 sensors: 1 and 2 ranks",
        f"{one_rank}; {two_ranks}; {one_rank.seconds / two_ranks.seconds:.2f} ×",
    )


def million(scratch: Path) -> None:
    """Build the paper's mesh of 10⁶ cells, and compare with OpenFOAM."""
    large = IndustrialCase(
        scratch / "million", degree=1, parameters={"nx": 200, "ny": 50, "nz": 100}
    )
    cost = large.build(ranks=2)
    print_result("10⁶ cells of degree 1, two ranks", f"{cost}; {large.accuracy()}")
    compare_with_openfoam(large, cost)
