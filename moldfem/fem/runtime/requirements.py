"""Checks for FEniCSx, gmsh and a C compiler. Each error names the command that installs them."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import warnings
from pathlib import Path

from moldfem.errors import InputError

_PACKAGES = ("mpi4py", "dolfinx", "ufl", "gmsh")
_GMSH_LIBRARIES = "libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"


def require_fenicsx() -> None:
    """Raise `InputError` unless the packages for the finite element commands are installed."""
    warnings.filterwarnings("ignore", "suspicious MPI")  # `world` gives a clearer error
    missing = [name for name in _PACKAGES if importlib.util.find_spec(name) is None]
    if missing == ["gmsh"]:
        raise InputError("this command needs gmsh. Install it with: pip install gmsh")
    if missing:
        raise InputError(
            "this command needs FEniCSx (Linux x86-64, Python 3.12 or newer). In moldfem's source "
            'folder, run: pip install ".[fem]"'
        )


def missing_compiler() -> InputError | None:
    """Return an error if the C compiler or Python's headers are missing."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if shutil.which(compiler) is None:
        return InputError(
            f"FEniCSx compiles its forms, and the C compiler '{compiler}' was not found. "
            "Install it with: sudo apt-get install gcc libc6-dev"
        )
    if not (Path(sysconfig.get_path("include")) / "Python.h").exists():
        return InputError(
            "FEniCSx compiles its forms, and Python's headers were not found. Install them with: "
            f"sudo apt-get install python{sysconfig.get_python_version()}-dev"
        )
    return None


def missing_gmsh_library(output: str) -> InputError | None:
    """Return an error if `output` shows that gmsh could not load a system library."""
    if "cannot open shared object file" not in output:
        return None
    library = output.partition(": cannot open shared object file")[0].split()[-1]
    return InputError(
        f"gmsh needs the system library {library}. Install it with: sudo apt-get install "
        f"{_GMSH_LIBRARIES}"
    )


if __name__ == "__main__":
    trial = subprocess.run([sys.executable, "-c", "import gmsh"], capture_output=True, text=True)
    problems = filter(None, (missing_compiler(), missing_gmsh_library(trial.stderr)))
    sys.exit("\n".join(map(str, problems)) or trial.stderr[-500:] or None)
