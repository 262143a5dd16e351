"""The registry of flux estimators, by the names that `--method` accepts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from moldfem.inverse.bayes.prior import Prior
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.inverse.interface import EstimatorInputs, FluxEstimator
from moldfem.inverse.paper.cgm import CgmEstimator
from moldfem.inverse.paper.rbf import RbfEstimator
from moldfem.inverse.transient.tracking import TransientEstimator


class PlateInputs(EstimatorInputs):
    """What the estimators of one plate share."""

    @cached_property
    def reference(self) -> BayesEstimator:
        """The steady Bayesian estimator, with which later stages check the result of any method.

        It is made on first use, because `Estimator.flux` with the paper's methods never needs it.
        """
        return BayesEstimator(Prior(self.model), self.noise, self.face_points, self.cache)


@dataclass(frozen=True)
class Registration:
    create: Callable[..., FluxEstimator]  # takes `PlateInputs`, and the options as keywords
    options: tuple[str, ...]  # the fields of `Settings` that apply to this estimator
    outputs: tuple[str, ...]  # the optional result columns and tables that it fills


ESTIMATORS = {
    "bayes": Registration(
        lambda inputs, transient: (
            TransientEstimator(inputs.reference) if transient else inputs.reference
        ),
        options=("transient",),
        outputs=("flux_std",),
    ),
    "rbf": Registration(
        RbfEstimator,
        options=("eta", "rank", "solver", "total_heat_weight"),
        outputs=("eta", "rank"),
    ),
    "cgm": Registration(
        CgmEstimator,
        options=("tolerance", "relative_change", "max_iterations", "total_heat_weight"),
        outputs=("iterations", "stopped_by"),
    ),
}
