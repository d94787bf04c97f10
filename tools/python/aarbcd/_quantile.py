"""Quantile regression and support vector regression, whose losses have corners."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score

from aarbcd import _core
from aarbcd._arguments import ByFeature, Seed, is_number
from aarbcd._base import CostModel
from aarbcd._frames import Marks, Names
from aarbcd._grouping import ColumnGroups, GroupWeights
from aarbcd._regressors import MeanRegressor, Regressor


class QuantileRegressor(MeanRegressor):
    """Minimises the mean pinball loss, plus alpha |w|_1, or at a lower l1_ratio alpha times the
    penalty of ElasticNet. Several quantiles give coef_ a row for each, and predict a column."""

    _loss = "quantile"
    quantile: ArrayLike

    def __init__(
        self,
        *,
        quantile: ArrayLike = 0.5,
        alpha: float = 1.0,
        solver_options: None = None,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        verbose: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
        l1_ratio: float = 1.0,
        positive: bool = False,
        lower_bounds: ByFeature = None,
        upper_bounds: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    def _options(self) -> _core.Options:
        self._require_among("solver_options", None)
        given = np.ravel(np.array(self.quantile, object))
        self._require("quantile", len(given) > 0 and all(map(is_number, given)), "some numbers")
        options = super()._options()
        options.quantiles = given.astype(np.float64)
        return options

    def _score(self, y: ArrayLike, predicted: Any, sample_weight: ArrayLike | None) -> Any:
        columns = np.reshape(predicted, (len(predicted), -1)).T
        return np.mean([r2_score(y, each, sample_weight=sample_weight) for each in columns])


class LinearSVR(CostModel, Regressor):
    """Minimises C times the sum of epsilon-insensitive losses, or of their squares, plus the
    penalty of ElasticNet. Unlike scikit-learn's, its intercept is not penalised."""

    epsilon: float
    loss: str

    @property
    def _loss(self) -> str:  # type: ignore[override]
        return str(self.loss).replace("_", "-")

    def __init__(
        self,
        *,
        epsilon: float = 0.0,
        C: float = 1.0,
        loss: str = "epsilon_insensitive",
        intercept_scaling: float = 1.0,
        dual: bool | str = "auto",
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        verbose: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
        l1_ratio: float = 0.0,
        positive: bool = False,
        lower_bounds: ByFeature = None,
        upper_bounds: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
        standardize: bool = False,
        group_l1: float = 0.0,
        column_groups: ColumnGroups = None,
        group_weights: GroupWeights = None,
    ) -> None:
        self._keep(locals())

    def _options(self) -> _core.Options:
        self._require_among("loss", "epsilon_insensitive", "squared_epsilon_insensitive")
        self._require_among("dual", "auto", True, False)
        self._require_among("intercept_scaling", 1)
        self._require("epsilon", is_number(self.epsilon), "a number")
        options = super()._options()
        options.epsilon = self.epsilon
        return options

    def _adopt(self, model: _core.Model) -> None:
        super()._adopt(model)
        self.intercept_ = np.atleast_1d(self.intercept_)
