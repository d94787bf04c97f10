from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import orth
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.metrics import d2_tweedie_score, r2_score
from sklearn.utils import Tags, get_tags

from aarbcd import _core
from aarbcd._arguments import ByFeature, Seed, is_number
from aarbcd._base import LinearModel
from aarbcd._frames import Marks, Names, as_numbers
from aarbcd._grouping import ColumnGroups, GroupWeights
from aarbcd._input import Features, Floats, check_training_data, to_labels
from aarbcd._problems import MatrixProblem, Problem

MOST_SVD_WORK = 1e9  # about a second


class Regressor(RegressorMixin, LinearModel):
    alpha: float
    _has_target_axis = False

    def _strength(self, total_weight: float) -> float:
        self._require("alpha", is_number(self.alpha) and self.alpha >= 0, "one number, at least 0")
        return float(self._convert(self.alpha, total_weight))

    def _check_data(
        self, X: Features, y: ArrayLike, options: _core.Options
    ) -> tuple[Features, _core.Labels]:
        several = get_tags(self).target_tags.multi_output
        X, labels = check_training_data(self, X, y, y_numeric=True, multi_output=several)
        self._has_target_axis = labels.ndim == 2
        return X, to_labels(labels)

    def _table_labels(self, y: NDArray[Any], options: _core.Options) -> Floats:
        if y.ndim == 2 and y.shape[1] > 1 and not get_tags(self).target_tags.multi_output:
            raise ValueError(f"y has {y.shape[1]} columns; {type(self).__name__} takes one")
        self._has_target_axis = y.ndim == 2
        return as_numbers(y)

    def _adopt(self, model: _core.Model) -> None:
        super()._adopt(model)
        intercepts, coefficients = model.intercepts, model.take_coefficients()
        several = len(intercepts) > 1
        self.coef_ = coefficients.reshape(len(intercepts), -1) if several else coefficients
        self.intercept_ = intercepts if several or self._has_target_axis else intercepts[0]

    score = LinearModel.score  # not the mixin's, which takes no offset

    def _score(self, y: ArrayLike, predicted: Any, sample_weight: ArrayLike | None) -> Any:
        return r2_score(y, predicted, sample_weight=sample_weight)

    def predict(self, X: Features, offset: ArrayLike | None = None) -> Floats:
        values: Floats = self._apply(_core.predict, X, offset)
        return values[:, 0] if np.ndim(self.coef_) == 1 else values


class MeanRegressor(Regressor):
    """Its alpha stands beside the mean of the losses, and not their sum."""

    _is_mean = True

    def _convert(self, values: Any, total_weight: float) -> Any:
        return values * max(total_weight, 0)

    def _convert_back(self, values: Any, total_weight: float) -> Any:
        return values / total_weight


class Ridge(MultiOutputMixin, Regressor):
    """Minimises |y - Xw - c|^2 + alpha |w|^2. Several targets are fitted side by side."""

    _loss = "squared"

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-6,
        solver: str = "auto",
        positive: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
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


class LinearRegression(MultiOutputMixin, Regressor):
    """Minimises |y - Xw - c|^2. Of collinear columns' many minimisers it takes the shortest, as
    scikit-learn does, if the matrix is small enough for its singular values."""

    _loss = "squared"
    alpha = 0.0

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        tol: float = 1e-6,
        n_jobs: int | None = None,
        positive: bool = False,
        max_iter: int | None = None,
        solver: str = "auto",
        random_state: Seed = None,
        lower_bounds: ByFeature = None,
        upper_bounds: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
    ) -> None:
        self._keep(locals())

    def _adopt(self, model: _core.Model) -> None:
        super()._adopt(model)
        if self._has_target_axis:
            self.coef_ = np.atleast_2d(self.coef_)

    def _solve(self, problem: Problem, start: _core.Model | None = None) -> None:
        super()._solve(problem, start)
        X, weights = problem.features, problem.weights
        rows = X.shape[0] if weights is None else np.count_nonzero(weights)
        is_unique = X.shape[1] < rows and not np.isnan(self.gap_)
        is_large = np.prod(X.shape, dtype=float) * min(X.shape) > MOST_SVD_WORK
        if is_unique or is_large or self._bounded or not isinstance(problem, MatrixProblem):
            return
        # The part of w that no row sees is taken out. Going on from there certifies the result.
        dense = X.toarray() if sp.issparse(X) else X
        means = np.average(dense, 0, weights) * self.fit_intercept
        seen = orth((dense - means).T * (1 if weights is None else np.sqrt(weights)))
        unseen = self.coef_ - self.coef_ @ seen @ seen.T
        self.coef_, self.intercept_ = self.coef_ - unseen, self.intercept_ + unseen @ means
        super()._solve(problem, self._model())


class Huber(Regressor):
    """Minimises the sum of Huber losses with a fixed threshold delta, plus alpha times the penalty
    of ElasticNet. scikit-learn's HuberRegressor also estimates a scale, so this one does not take
    its name."""

    _loss = "huber"
    delta: float

    def __init__(
        self,
        *,
        delta: float = 1.0,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-6,
        solver: str = "auto",
        warm_start: bool = False,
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
        self._require("delta", is_number(self.delta), "a number")
        options = super()._options()
        options.huber_delta = self.delta
        return options

    def _model(self) -> _core.Model:
        model = super()._model()
        model.huber_delta = self.delta
        return model


class DevianceRegressor(MeanRegressor):
    """Minimises half the mean deviance, plus alpha times the penalty of ElasticNet."""

    power: float  # of the mean, to which the variance is proportional

    def __init__(
        self,
        *,
        alpha: float = 1.0,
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self._loss != "squared"
        return tags

    def _score(self, y: ArrayLike, predicted: Any, sample_weight: ArrayLike | None) -> Any:
        return d2_tweedie_score(y, predicted, sample_weight=sample_weight, power=self.power)


class PoissonRegressor(DevianceRegressor):
    """Minimises half the mean Poisson deviance, plus alpha times the penalty of ElasticNet."""

    _loss = "poisson"
    power = 1
