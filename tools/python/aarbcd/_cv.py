"""Estimators that choose their penalty by cross-validation."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin
from sklearn.metrics import check_scoring
from sklearn.model_selection import LeaveOneOut, check_cv

from aarbcd._arguments import ByFeature, Seed
from aarbcd._classifiers import PENALTIES, ClassWeight, Logistic
from aarbcd._frames import Marks, Names, listed
from aarbcd._grouping import ColumnGroups, GroupWeights
from aarbcd._input import Features, Floats
from aarbcd._lasso import SparseRegressor
from aarbcd._problems import MatrixProblem, Problem
from aarbcd._regressors import Regressor
from aarbcd._validation import Routed, Search, Validating, knowing_classes, stacked

MOST_LEFT_OUT = 1000  # rows that are left out one by one, each in a fit of its own


class RidgeCV(MultiOutputMixin, Validating, Regressor):
    """Ridge with the best alpha for all targets; by default that of least RMSE."""

    _loss = "squared"
    _grid_name, _best_name = "alphas", "alpha"
    gcv_mode: str | None = None
    alpha_: float

    def __init__(
        self,
        alphas: int | ArrayLike = (0.1, 1.0, 10.0),
        *,
        fit_intercept: bool = True,
        cv: Any = 5,
        scoring: Any = None,
        gcv_mode: str | None = None,
        max_iter: int | None = None,
        tol: float = 1e-6,
        solver: str = "auto",
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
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

    def _grid(self, earlier: list[Search]) -> Any:
        given = super()._grid(earlier)
        if isinstance(given, Integral):
            message = (
                f"alphas={given} is a grid of {given} values; for that one alpha, write [{given}]"
            )
            warnings.warn(message, stacklevel=4)
        return given

    def _splitter(self, problem: Problem, y: Any, has_groups: bool) -> Any:
        if self.cv is not None:
            return super()._splitter(problem, y, has_groups)
        weights = problem.weights
        is_small = isinstance(problem, MatrixProblem) and problem.features.shape[0] <= MOST_LEFT_OUT
        is_plain = self.scoring is None and not has_groups and (weights is None or weights.all())
        return LeaveOneOut() if is_small and is_plain else None

    def _scoring(self, splitter: Any) -> Any:
        return None if self.cv is None and self.scoring is None else super()._scoring(splitter)

    def _searches(self, problem: Problem, y: Any, routed: Routed) -> list[Search]:
        (search,) = super()._searches(problem, y, routed)
        if self.cv is not None or self.scoring is not None:
            return [search]
        # scikit-learn weighs each row's squared error, where a fold's own weights cancel.
        losses = search.losses**2
        if problem.weights is not None and len(problem.weights) == losses.shape[1]:
            losses *= problem.weights
        return [replace(search, score_name="mse", losses=losses)]


class LogisticRegressionCV(Validating, Logistic):
    """Logistic regression with the best C; by default that of least log loss."""

    _grid_name, _best_name = "Cs", "C"
    Cs: Any
    C_: float
    l1_ratios: ArrayLike | None = None
    penalty: str = "auto"
    use_legacy_attributes: bool = True
    refit: bool = True

    def __init__(
        self,
        *,
        Cs: int | ArrayLike = 10,
        fit_intercept: bool = True,
        cv: Any = 5,
        scoring: Any = None,
        dual: bool = False,
        refit: bool = True,
        intercept_scaling: float = 1,
        use_legacy_attributes: bool = True,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        class_weight: ClassWeight = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
        l1_ratios: ArrayLike | None = None,
        penalty: str = "auto",
        one_se: bool = False,
        verbose: int = 0,
        positive: bool = False,
        lower_bounds: ByFeature = None,
        upper_bounds: ByFeature = None,
        multi_class: str | None = None,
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

    def _l1_shares(self) -> list[float]:
        self._require_among("penalty", *PENALTIES)
        self._require_among("refit", True)
        shares = [0.0] if self.l1_ratios is None else self._checked_shares("l1_ratios")
        return self._shares_under_penalty("l1_ratios", shares, self.penalty)

    def _grid(self, earlier: list[Search]) -> Any:
        return earlier[0].values if earlier else super()._grid(earlier)

    def _describe(self, searches: list[Search], chosen: Search) -> None:
        super()._describe(searches, chosen)
        self.l1_ratio_ = chosen.l1_share
        is_count = self.Cs is None or isinstance(self.Cs, Integral)
        self.Cs_ = chosen.values if is_count else np.array(self.Cs, np.float64).ravel()
        is_plain = self.l1_ratios is None
        self.l1_ratios_ = np.array([None] if is_plain else [each.l1_share for each in searches])
        scores = -stacked([each.losses for each in searches])[
            :, np.searchsorted(chosen.values, self.Cs_)
        ]
        self.scores_: Any = scores.transpose(2, 0, 1)
        if self.use_legacy_attributes:
            keys = self.classes_[1:] if len(self.classes_) == 2 else self.classes_
            self.scores_ = dict.fromkeys(keys, scores[0].T if is_plain else scores.T)

    def score(
        self,
        X: Features,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Any:
        """By `scoring`, or else the accuracy."""
        if self.scoring is None or offset is not None:
            return super().score(X, y, sample_weight, offset)
        more = {} if sample_weight is None else {"sample_weight": sample_weight}
        return knowing_classes(check_scoring(self, self.scoring), self)(self, X, y, **more)


class ElasticNetCV(Validating, SparseRegressor):
    """ElasticNet with the alpha and l1_ratio of least mean squared error, on scikit-learn's folds.
    With one_se it takes the largest alpha within one standard error of that."""

    _grid_name, _best_name = "alphas", "alpha"
    alphas: Any
    alpha_: float

    def __init__(
        self,
        *,
        l1_ratio: float | ArrayLike = 0.5,
        eps: float = 1e-3,
        alphas: int | ArrayLike | None = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int | None = None,
        tol: float = 1e-6,
        cv: Any = None,
        copy_X: bool = True,
        verbose: bool | int = 0,
        positive: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
        one_se: bool = False,
        solver: str = "auto",
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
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

    def _splitter(self, problem: Problem, y: Any, has_groups: bool) -> Any:
        # Consecutive folds would leave whole units out of a sorted panel.
        deals = has_groups or bool(listed(self.absorb))
        return None if deals and isinstance(self.cv, Integral | None) else check_cv(self.cv)

    def _scoring(self, splitter: Any) -> Any:
        return None

    def _l1_shares(self) -> list[float]:
        return self._checked_shares("l1_ratio")

    def _losses(self, score_name: str, scores: Floats) -> tuple[str, Floats]:
        return "mse", scores**2

    def _describe(self, searches: list[Search], chosen: Search) -> None:
        super()._describe(searches, chosen)
        self.l1_ratio_ = chosen.l1_share
        self.mse_path_ = np.squeeze(stacked([each.losses for each in searches]))
        is_shared = len(searches) == 1 or np.ndim(self.alphas) > 0
        self.alphas_ = chosen.values if is_shared else stacked([e.values for e in searches])


class LassoCV(ElasticNetCV):
    """The same for Lasso."""

    l1_ratio = 1.0

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: int | ArrayLike | None = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int | None = None,
        tol: float = 1e-6,
        cv: Any = None,
        copy_X: bool = True,
        verbose: bool | int = 0,
        positive: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
        one_se: bool = False,
        solver: str = "auto",
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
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
