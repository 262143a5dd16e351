"""Solves the industrial plate with OpenFOAM, as the paper does.

The finite volume mesh has 200 × 50 × 100 cells. The solver is PCG with the DIC preconditioner and a
tolerance of 1e-12.
"""

import os
import re
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from bench.measure import ENVIRONMENT, measure
from truth.arrays import Floats
from truth.plate import paper_flux

CELLS, SIZE = (200, 50, 100), (2.0, 0.1, 1.2)
CENTRES = [(np.arange(count) + 0.5) * side / count for count, side in zip(CELLS, SIZE)]
FILES = {
    "system/blockMeshDict": """vertices ((0 0 0) (2 0 0) (2 0.1 0) (0 0.1 0)
        (0 0 1.2) (2 0 1.2) (2 0.1 1.2) (0 0.1 1.2));
        blocks (hex (0 1 2 3 4 5 6 7) (200 50 100) simpleGrading (1 1 1));
        boundary (hot {type wall; faces ((0 1 5 4));} water {type wall; faces ((3 7 6 2));});
        defaultPatch {name sides; type wall;}""",
    "system/controlDict": """startFrom startTime; startTime 0; stopAt endTime; endTime 1; deltaT 1;
        writeControl timeStep; writeInterval 1; writeFormat ascii; writePrecision 10;""",
    "system/fvSchemes": """ddtSchemes {default steadyState;} gradSchemes {default Gauss linear;}
        divSchemes {default none;} laplacianSchemes {default Gauss linear orthogonal;}
        interpolationSchemes {default linear;} snGradSchemes {default orthogonal;}""",
    "constant/transportProperties": "DT 1;",
}


def _write(path: Path, body: str, kind: str = "dictionary") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"FoamFile {{version 2.0; format ascii; class {kind}; object {path.name};}}\n{body}\n"
    )


def _read_list(path: Path) -> Floats:
    """Return the first list of numbers in an OpenFOAM file."""
    text = path.read_text()
    start = text.index("\n(\n") + 3
    return np.array(text[start : text.index(")", start)].split(), float)


def _patch_centres(case: Path, name: str) -> tuple[Floats, Floats]:
    """Return x and z of the face centres of a boundary patch."""
    match = re.search(
        rf"{name}\s*{{[^}}]*nFaces\s+(\d+);\s*startFace\s+(\d+)",
        (case / "constant/polyMesh/boundary").read_text(),
    )
    assert match
    cells = _read_list(case / "constant/polyMesh/owner")[int(match[2]) :][: int(match[1])].astype(
        int
    )
    i, _, k = np.unravel_index(cells, CELLS, order="F")
    return CENTRES[0][i], CENTRES[2][k]


def _format_list(values: Floats) -> str:
    return f"nonuniform List<scalar> {len(values)} ({' '.join(map(str, values))})"


def one_solve(case: Path, sensors: Floats) -> tuple[float, Floats]:
    """Return the time of one solve in s, and the readings at the sensors.

    The time is that of a full run minus that of a run with one iteration, so it excludes start-up.
    """
    env = {**ENVIRONMENT, "WM_PROJECT_DIR": os.environ.get("WM_PROJECT_DIR", "/usr/share/openfoam")}
    for name, body in FILES.items():
        _write(case / name, body)
    measure("blockMesh", "-case", case, env=env)
    gradient = paper_flux(*_patch_centres(case, "hot")) / 300
    water = 303 + 8 * (1.2 - _patch_centres(case, "water")[1])
    # OpenFOAM writes the Robin condition as a mix of a fixed value and a fixed gradient.
    value_fraction = 1 / (1 + 300 / (5.66e4 * CENTRES[1][0]))
    field = f"""dimensions [0 0 0 1 0 0 0]; internalField uniform 303; boundaryField {{
        hot {{type fixedGradient; gradient {_format_list(gradient)};}} sides {{type zeroGradient;}}
        water {{type mixed; refValue {_format_list(water)}; refGradient uniform 0;
        valueFraction uniform {value_fraction};}} }}"""
    _write(case / "0/T", field, "volScalarField")
    seconds = []
    for iterations in (1, 10_000):
        solver = f"solver PCG; preconditioner DIC; tolerance 1e-12; relTol 0; maxIter {iterations};"
        _write(case / "system/fvSolution", f"solvers {{T {{{solver}}}}} SIMPLE {{}}")
        seconds.append(measure("laplacianFoam", "-case", case, env=env, repeats=2).seconds)
    temperature = _read_list(case / "1/T").reshape(CELLS, order="F")
    return seconds[1] - seconds[0], RegularGridInterpolator(CENTRES, temperature)(sensors)
