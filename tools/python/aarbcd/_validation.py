"""Estimators that choose their penalty on the library's warm-started, seeded folds."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from aarbcd import _core
from aarbcd._base import LinearModel, Seed, warn_unless_converged
from aarbcd._classifiers import ClassWeight, Logistic
from aarbcd._input import Features, Floats, finite_values
from aarbcd._regressors import Regressor


class Validating(LinearModel):
    """After `fit`, cv_results_ holds each value tried with its mean score and standard error."""

    cv: int
    _grid_name: str  # the argument that lists the values to try, or counts them
    _best_name: str

    def _convert(self, values: Floats) -> Floats:
        """Turns values of the estimator's own parameter into l2, and back."""
        return values

    def fit(
        self,
        X: Features,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        self._require("cv", isinstance(self.cv, Integral), "a number of folds")
        problem = self._problem(X, y, sample_weight, offset)
        if problem.targets.shape[1] == 1:
            raise ValueError("cross-validation needs more than one sample")
        given = getattr(self, self._grid_name)
        counted = isinstance(given, Integral)
        values = np.array([] if counted else given, np.float64).ravel()
        self._require(self._grid_name, counted or len(values) > 0, "a count or some values")
        grid = self._convert(values)
        with finite_values(self, problem.features):
            score, rows, best = _core.cross_validate(
                problem.matrix,
                problem.targets[0],
                problem.options,
                problem.weights,
                problem.offsets,
                self.cv,
                grid.tolist(),
                given if counted else len(grid),
            )
        l2, mean, standard_error, statuses = map(np.array, zip(*rows, strict=True))
        warn_unless_converged(next((s for s in statuses if s != "converged"), "converged"))
        tried = self._convert(l2)
        self.cv_results_: dict[str, Any] = {
            self._best_name: tried,
            score: mean,
            "standard_error": standard_error,
        }
        setattr(self, f"{self._best_name}_", float(tried[best]))
        problem.options.l2 = l2[best]
        self._solve(problem)
        return self


class RidgeCV(Validating, Regressor):
    """Ridge for one target, with the alpha of least root mean squared error."""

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
    ) -> None:
        self._keep(locals())


class LogisticRegressionCV(Validating, Logistic):
    """Logistic regression with the C of least log loss, on stratified folds."""

    _grid_name, _best_name = "Cs", "C"
    C_: float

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
    ) -> None:
        self._keep(locals())

    def _convert(self, values: Floats) -> Floats:
        return 1 / values
