"""An estimator's arguments, checked and turned into the library's options."""

import os
import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state

from aarbcd import _core
from aarbcd._frames import Names
from aarbcd._input import to_bounds

Seed = int | np.random.RandomState | None
# Each of scikit-learn's finds the same minimiser, so each stands for "auto".
PEER_SOLVERS = {
    "cholesky",
    "lbfgs",
    "liblinear",
    "lsqr",
    "newton-cg",
    "newton-cholesky",
    "sag",
    "saga",
    "sparse_cg",
    "svd",
}


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


class Arguments(BaseEstimator):
    _loss: str
    fit_intercept: bool
    solver: str
    tol: float
    max_iter: int | None
    n_jobs: int | None
    random_state: Seed
    penalty_factors: ArrayLike | None = None
    lower_bounds: ArrayLike | None = None
    upper_bounds: ArrayLike | None = None
    positive: bool = False
    form: str = "auto"
    absorb: Names = None
    categorical: Names = None
    features: Names = None
    missing: str = "drop"
    verbose: int = 0

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Stores a constructor's locals, which are its arguments, as scikit-learn asks."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _require(self, name: str, holds: bool, rule: str) -> None:
        if not holds:
            raise ValueError(
                f"{type(self).__name__}: {name} is {getattr(self, name)!r}; it must be {rule}"
            )

    def _require_among(self, name: str, *supported: object) -> None:
        if getattr(self, name) not in supported:
            rule = " or ".join(map(repr, supported)) + ", as aarbcd supports no other"
            self._require(name, False, rule)

    def _options(self) -> _core.Options:
        self._require_among("fit_intercept", True, False)
        self._require("tol", is_number(self.tol), "a number")
        self._require("solver", isinstance(self.solver, str), "a method's name")
        for name in ("max_iter", "n_jobs"):
            self._require(
                name, isinstance(getattr(self, name), Integral | None), "an integer or None"
            )
        options = _core.Options()
        options.loss, options.tol = self._loss, self.tol
        options.method = "auto" if self.solver in PEER_SOLVERS else self.solver
        if self.solver == "liblinear" and self.fit_intercept:
            message = "aarbcd does not penalise the intercept, as solver='liblinear' would"
            warnings.warn(message, stacklevel=5)
        if self.verbose:
            options.show_progress()
        self._require_among("form", "auto", "primal", "dual")
        options.form = self.form
        options.intercept = bool(self.fit_intercept)
        if self.max_iter is not None:
            options.max_epochs = self.max_iter
        if self.n_jobs is not None and self.n_jobs != -1:
            options.threads = (
                self.n_jobs if self.n_jobs >= 0 else max(1, (os.cpu_count() or 1) + 1 + self.n_jobs)
            )
        if isinstance(self.random_state, Integral) and int(self.random_state) >= 0:
            options.seed = int(self.random_state)
        elif self.random_state is not None:
            options.seed = int(check_random_state(self.random_state).randint(2**31))
        return options

    def _l1_share(self) -> float:
        """l1 / (l1 + l2)"""
        share = getattr(self, "l1_ratio", None) or 0
        if not (is_number(share) and 0 <= share <= 1):
            self._require("l1_ratio", False, "from 0 to 1")
        return float(share)

    def _set_bounds(self, options: _core.Options, columns: int) -> None:
        self._require_among("positive", True, False)
        lower = to_bounds(self.lower_bounds, "lower_bounds", columns, -np.inf)
        options.lower_bounds = np.maximum(lower, 0) if self.positive else lower
        options.upper_bounds = to_bounds(self.upper_bounds, "upper_bounds", columns, np.inf)
