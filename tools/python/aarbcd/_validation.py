"""Estimators that choose their penalty on the library's warm-started folds."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin
from sklearn.model_selection import check_cv

from aarbcd import _core
from aarbcd._base import LinearModel, Problem, Seed, warn_unless_converged
from aarbcd._classifiers import ClassWeight, Logistic
from aarbcd._frames import Names
from aarbcd._input import Features, Floats, finite_values
from aarbcd._lasso import SparseRegressor
from aarbcd._paths import fit_counter, make_grid, values_of
from aarbcd._regressors import Regressor


@dataclass(frozen=True)
class Search:
    """The grid of one l1_ratio, from the largest penalty down."""

    l1_share: float
    values: Floats
    score_name: str
    losses: Floats  # by value and fold
    status: str

    @property
    def means(self) -> Floats:
        means: Floats = self.losses.mean(axis=1)
        return means

    @property
    def standard_errors(self) -> Floats:
        folds = self.losses.shape[1]
        if folds == 1:
            return np.full(len(self.values), np.nan)
        errors: Floats = self.losses.std(axis=1, ddof=1) / np.sqrt(folds)
        return errors

    def choice(self, one_se: bool) -> int:
        """The best value, or the largest penalty within one standard error of it."""
        best = int(np.argmin(self.means))
        near = np.flatnonzero(self.means <= self.means[best] + self.standard_errors[best])
        return int(near.min(initial=best)) if one_se else best


class Validating(LinearModel):
    """After `fit`, cv_results_ holds each value tried with its mean score and standard error."""

    cv: Any
    one_se: bool = False
    _grid_name: str  # the argument that lists the values to try, or counts them
    _best_name: str

    def _folds(self, problem: Problem, X: Features, y: Any) -> _core.Folds:
        self._require("cv", isinstance(self.cv, Integral), "a number of folds")
        folds = _core.Folds()
        folds.count = self.cv
        return folds

    def _l1_shares(self) -> list[float]:
        return [0]

    def _losses(self, score_name: str, scores: Floats) -> tuple[str, Floats]:
        """What is averaged over the folds, from the library's scores."""
        return score_name, scores

    def _checked_shares(self, name: str) -> list[float]:
        shares = np.array(getattr(self, name), np.float64).ravel()
        self._require(name, len(shares) > 0 and all((shares >= 0) & (shares <= 1)), "from 0 to 1")
        return list(map(float, shares))

    def _search(self, problem: Problem, folds: _core.Folds, l1_share: float) -> Search:
        given = getattr(self, self._grid_name)
        given = 100 if given is None else given
        grid = make_grid(self, problem, given, getattr(self, "eps", None), l1_share)
        with finite_values(self, problem.features):
            score_name, rows = _core.cross_validate(
                problem.matrix,
                problem.labels,
                problem.options,
                problem.weights,
                problem.offsets,
                grid,
                folds,
                fit_counter(getattr(self, "verbose", 0)),
            )
        return Search(
            l1_share,
            values_of(self, problem, given, rows),
            *self._losses(score_name, np.array([row.scores for row in rows])),
            next((row.status for row in rows if row.status != "converged"), "converged"),
        )

    def _describe(self, searches: list[Search], chosen: Search) -> None:
        """Sets the attributes that tell of the search."""
        self.cv_results_: dict[str, Any] = {
            self._best_name: np.concatenate([each.values for each in searches]),
            chosen.score_name: np.concatenate([each.means for each in searches]),
            "standard_error": np.concatenate([each.standard_errors for each in searches]),
            "l1_ratio": np.concatenate([np.full(len(e.values), e.l1_share) for e in searches]),
        }

    def fit(
        self,
        X: Features,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        problem = self._problem(X, y, sample_weight, offset)
        if problem.features.shape[0] == 1:
            raise ValueError("cross-validation needs more than one sample")
        folds = self._folds(problem, X, y)
        searches = [self._search(problem, folds, share) for share in self._l1_shares()]
        for each in searches:
            warn_unless_converged(each.status)
        chosen = min(searches, key=lambda each: float(each.means.min()))
        value = chosen.values[chosen.choice(self.one_se)]
        problem.set_penalty(self._convert(value, problem.total_weight), chosen.l1_share)
        self._solve(problem)
        self._describe(searches, chosen)
        setattr(self, f"{self._best_name}_", float(value))
        return self


class RidgeCV(MultiOutputMixin, Validating, Regressor):
    """Ridge with the alpha of least root mean squared error, over all targets."""

    _loss = "squared"
    _grid_name, _best_name = "alphas", "alpha"
    alpha_: float

    def __init__(
        self,
        alphas: int | ArrayLike = (0.1, 1.0, 10.0),
        *,
        fit_intercept: bool = True,
        cv: int = 5,
        max_iter: int | None = None,
        tol: float = 1e-6,
        solver: str = "auto",
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ArrayLike | None = None,
        form: str = "auto",
        positive: bool = False,
        lower_bounds: ArrayLike | None = None,
        upper_bounds: ArrayLike | None = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
    ) -> None:
        self._keep(locals())


class LogisticRegressionCV(Validating, Logistic):
    """Logistic regression with the C of least log loss, on stratified folds."""

    _grid_name, _best_name = "Cs", "C"
    C_: float
    l1_ratios: ArrayLike | None = None
    penalty: str = "l2"
    verbose: int = 0

    def __init__(
        self,
        *,
        Cs: int | ArrayLike = 10,
        fit_intercept: bool = True,
        cv: int = 5,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        class_weight: ClassWeight = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        penalty_factors: ArrayLike | None = None,
        form: str = "auto",
        l1_ratios: ArrayLike | None = None,
        penalty: str = "l2",
        one_se: bool = False,
        verbose: int = 0,
        positive: bool = False,
        lower_bounds: ArrayLike | None = None,
        upper_bounds: ArrayLike | None = None,
        multi_class: str | None = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
    ) -> None:
        self._keep(locals())

    def _l1_shares(self) -> list[float]:
        self._require_among("penalty", "l2", "l1", "elasticnet")
        if self.penalty == "l1" or self.l1_ratios is None:
            return [1 if self.penalty == "l1" else 0]
        return self._checked_shares("l1_ratios")

    def _describe(self, searches: list[Search], chosen: Search) -> None:
        super()._describe(searches, chosen)
        self.l1_ratio_ = chosen.l1_share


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
        penalty_factors: ArrayLike | None = None,
        lower_bounds: ArrayLike | None = None,
        upper_bounds: ArrayLike | None = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
    ) -> None:
        self._keep(locals())

    def _folds(self, problem: Problem, X: Features, y: Any) -> _core.Folds:
        folds = _core.Folds()
        folds.scales_penalty = True
        places = np.arange(problem.features.shape[0])
        if (
            problem.encoded is not None
        ):  # a split counts the frame's rows, some of which are dropped
            places = np.full(len(X), -1)
            places[problem.encoded.rows] = np.arange(problem.features.shape[0])
        for split in check_cv(self.cv).split(places, y):
            folds.add_split(*(own[own >= 0] for own in (places[rows] for rows in split)))
        return folds

    def _l1_shares(self) -> list[float]:
        return self._checked_shares("l1_ratio")

    def _losses(self, score_name: str, scores: Floats) -> tuple[str, Floats]:
        return "mse", scores**2

    def _describe(self, searches: list[Search], chosen: Search) -> None:
        super()._describe(searches, chosen)
        self.l1_ratio_ = chosen.l1_share
        self.mse_path_ = np.squeeze([each.losses for each in searches])
        is_shared = len(searches) == 1 or np.ndim(self.alphas) > 0
        self.alphas_ = chosen.values if is_shared else np.array([e.values for e in searches])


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
        penalty_factors: ArrayLike | None = None,
        lower_bounds: ArrayLike | None = None,
        upper_bounds: ArrayLike | None = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
    ) -> None:
        self._keep(locals())
