"""The options of an estimate, and the check that they make sense together."""

import math
from dataclasses import dataclass

from moldfem.errors import InputError, quoted
from moldfem.inverse.paper.rank import RULES
from moldfem.pipeline.estimators import ESTIMATORS

_WORDS = {"solver": ("tsvd", "lu"), "eta": ("auto",), "rank": ("full", *RULES)}
_RANGES = {
    "noise": (1e-12, 1e6),
    "eta": (1e-6, 1e6),
    "tolerance": (0, math.inf),
    "relative_change": (0, math.inf),
    "total_heat_weight": (0, 1e12),
    "max_iterations": (1, 100_000),
    "rank": (1, math.inf),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The method and its options, named as in `moldfem estimate`. An option of None is unset.

    Attributes:
        method: The estimator: "bayes", "rbf" or "cgm".
        noise: The standard deviation of every sensor, in K. The default is that of the case.
        transient: bayes: whether to allow for the heat that the mold stores.
        eta: rbf: the shape parameter in 1/m, or "auto". The default is the case's, or "auto".
        rank: rbf: a number of singular values, "full", "auto", "gcv", "discrepancy" or "lcurve".
            The default is "auto", or "full" with the solver "lu".
        solver: rbf: "tsvd" (the default) or "lu".
        tolerance: cgm: stop when the cost J is below this value, in K².
        relative_change: cgm: stop when J changes by less than this fraction.
        max_iterations: cgm: the iteration limit, 200 by default.
        total_heat_weight: rbf and cgm: the weight of the measured total heat in the cost, in K²/W².

    Raises:
        InputError: The method is unknown, a value is out of range, or an option does not apply
            to the method.
    """

    method: str = "bayes"
    noise: float | None = None
    transient: bool = False
    eta: float | str | None = None
    rank: int | str | None = None
    solver: str | None = None
    tolerance: float | None = None
    relative_change: float | None = None
    max_iterations: int | None = None
    total_heat_weight: float | None = None

    def __post_init__(self) -> None:
        if self.method not in list(ESTIMATORS):
            raise InputError(
                f"--method cannot be {quoted(str(self.method))}. Give one of: "
                f"{', '.join(ESTIMATORS)}."
            )
        for name, value in vars(self).items():
            if name != "method" and value is not None and value is not False:
                _check_option(self.method, name, value)
        if self.solver == "lu" and (self.rank not in (None, "full") or self.eta == "auto"):
            raise InputError(
                "--solver lu cannot truncate the rank or choose eta. Remove --rank and --eta auto, "
                "or use tsvd."
            )


def _check_option(method: str, name: str, value: float | str) -> None:
    flag, words = "--" + name.replace("_", "-"), _WORDS.get(name, ())
    if isinstance(value, str) and value not in words:
        choices = ("a number", *words) if name in _RANGES else words
        raise InputError(f"{flag} cannot be {quoted(value)}. Give one of: {', '.join(choices)}.")
    methods = [key for key, registration in ESTIMATORS.items() if name in registration.options]
    if methods and method not in methods:
        raise InputError(
            f"{flag} has no effect on --method {method}. Remove it, or give --method "
            f"{' or '.join(methods)}."
        )
    if name in _RANGES and not isinstance(value, str):
        (low, high), is_count = _RANGES[name], name in ("rank", "max_iterations")
        if not (low <= value <= high and math.isfinite(value)) or (is_count and value % 1):
            limit = f"from {low:g} to {high:g}" if math.isfinite(high) else f"of {low:g} or more"
            kind = "a whole number" if is_count else "a number"
            raise InputError(f"{flag} cannot be {value:g}. Give {kind} {limit}.")
