"""The heat flux in a continuous casting mold, from its thermocouples.

The names in `__all__` are the whole public API, described in docs/api.md. Every submodule is
internal. Each name is imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from moldfem import launcher
from moldfem.version import __version__

if TYPE_CHECKING:
    from moldfem.api.calibration import calibrate
    from moldfem.api.estimate_log import estimate_log
    from moldfem.api.estimator import Estimator
    from moldfem.api.flux_posterior import Posterior
    from moldfem.api.frame import Alarm, Frame, HotFace, MoldFrame
    from moldfem.api.matrices import Matrices
    from moldfem.api.placement import Placement, place
    from moldfem.api.prediction import PlatePrediction, Prediction, predict
    from moldfem.api.solving import AlifanovResult, Simulation, alifanov, build, simulate
    from moldfem.case.case import Case
    from moldfem.case.load import load_case
    from moldfem.case.mold_case import MoldCase
    from moldfem.errors import InputError, SolverError
    from moldfem.model.model import Model
    from moldfem.model.mold_model import MoldModel, load_model
    from moldfem.pipeline.settings import Settings

__all__ = [
    "Alarm",
    "AlifanovResult",
    "Case",
    "Estimator",
    "Frame",
    "HotFace",
    "InputError",
    "Matrices",
    "Model",
    "MoldCase",
    "MoldFrame",
    "MoldModel",
    "Placement",
    "PlatePrediction",
    "Posterior",
    "Prediction",
    "Settings",
    "Simulation",
    "SolverError",
    "__version__",
    "alifanov",
    "build",
    "calibrate",
    "estimate_log",
    "load_case",
    "load_model",
    "place",
    "predict",
    "simulate",
]
_NAMES_BY_MODULE = {
    "api.solving": ("AlifanovResult", "Simulation", "alifanov", "build", "simulate"),
    "api.estimator": ("Estimator",),
    "api.calibration": ("calibrate",),
    "api.estimate_log": ("estimate_log",),
    "api.matrices": ("Matrices",),
    "api.flux_posterior": ("Posterior",),
    "api.placement": ("Placement", "place"),
    "api.prediction": ("PlatePrediction", "Prediction", "predict"),
    "case.case": ("Case",),
    "case.load": ("load_case",),
    "errors": ("InputError", "SolverError"),
    "pipeline.settings": ("Settings",),
    "model.model": ("Model",),
    "model.mold_model": ("MoldModel", "load_model"),
    "case.mold_case": ("MoldCase",),
    "api.frame": ("Alarm", "Frame", "HotFace", "MoldFrame"),
}

if launcher.launched_copies()[1] > 1:
    launcher.default_to_one_thread()


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(importlib.import_module(f"moldfem.{module}"), name)
    raise AttributeError(f"module 'moldfem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
