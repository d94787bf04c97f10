"""An estimator's arguments, checked and turned into the library's options."""

import warnings
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from joblib import cpu_count
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state

from aarbcd import _core
from aarbcd._frames import Marks, Names, listed
from aarbcd._grouping import ColumnGroups, GroupWeights, number_groups
from aarbcd._input import to_bounds

Seed = int | np.random.RandomState | None
ByFeature = ArrayLike | Mapping[str, float] | None  # a table's are by term
BY_FEATURE = "penalty_factors", "lower_bounds", "upper_bounds"
# Each of scikit-learn's finds the same minimiser, so each stands for "auto".
PEER_SOLVERS = {
    "cholesky",
    "highs",
    "highs-ds",
    "highs-ipm",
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


class Shares(NamedTuple):
    """How an estimator's alpha or 1 / C is split among the library's weights."""

    l2: float
    l1: float
    group: float | None = None


class Arguments(BaseEstimator):
    _loss: str
    fit_intercept: bool
    solver: str
    tol: float
    max_iter: int | None
    n_jobs: int | None
    random_state: Seed
    penalty_factors: ByFeature = None
    lower_bounds: ByFeature = None
    upper_bounds: ByFeature = None
    positive: bool = False
    form: str = "auto"
    absorb: Names = None
    categorical: Names = None
    features: Names = None
    missing: str = "drop"
    na_values: Marks = None
    formula: str | None = None
    verbose: int = 0
    standardize: bool = False
    group_l1: float = 0.0
    column_groups: ColumnGroups = None
    group_weights: GroupWeights = None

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

    def _threads(self) -> int:
        """0 stands for all."""
        if self.n_jobs is None or self.n_jobs == -1:
            return 0
        return self.n_jobs if self.n_jobs >= 0 else max(1, cpu_count() + 1 + self.n_jobs)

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
        self._require_among("standardize", True, False)
        self._require("group_l1", is_number(self.group_l1), "a number")
        options.standardize, options.group_l1 = bool(self.standardize), self.group_l1
        if self.max_iter is not None:
            options.max_epochs = self.max_iter
        options.threads = self._threads()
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

    def _shares(self, l1_share: float) -> Shares:
        return Shares(1 - l1_share, l1_share)

    def _require_groups_to_count(self, options: _core.Options) -> None:
        has_groups = self.column_groups is not None or self.group_weights is not None
        self._require("group_l1", options.group_l1 > 0 or not has_groups, "above 0 to have groups")

    def _set_groups(self, options: _core.Options, columns: int) -> None:
        if self.column_groups is not None or self.group_weights is not None:
            found = number_groups(self.column_groups, self.group_weights, columns)
            options.column_groups, options.group_weights = found

    def _shares_under_penalty(self, name: str, shares: list[float], penalty: Any) -> list[float]:
        """As in scikit-learn, a `penalty` that is named beats the l1 shares of this argument."""
        if penalty not in ("l1", "l2", None):
            return shares
        named = 1.0 if penalty == "l1" else 0.0
        if not set(shares) <= {0, named}:
            message = f"penalty={penalty!r} is used, and {name}={getattr(self, name)!r} is ignored"
            warnings.warn(message, stacklevel=4)
        return [named]

    def _set_bounds(self, options: _core.Options, columns: int) -> None:
        """Those that are given by term are left to the formula."""
        self._require_among("positive", True, False)
        least, most = (
            None if isinstance(each, Mapping) else each
            for each in (self.lower_bounds, self.upper_bounds)
        )
        lower = to_bounds(least, "lower_bounds", columns, -np.inf)
        options.lower_bounds = np.maximum(lower, 0) if self.positive else lower
        options.upper_bounds = to_bounds(most, "upper_bounds", columns, np.inf)

    def _names_columns(self) -> bool:
        """Whether some argument makes sense for a table alone."""
        named = self.absorb, self.categorical, self.features, self.na_values, self.formula
        by_term = BY_FEATURE if self.column_groups is not None else (*BY_FEATURE, "group_weights")
        return any(each is not None for each in named) or any(
            isinstance(getattr(self, name), Mapping) for name in by_term
        )

    def _formula(self) -> _core.Formula:
        """With a stand-in for its targets, and without weights or offsets."""
        formula = _core.Formula()
        formula.targets = ["(target 0)"]
        formula.absorb, formula.categorical = listed(self.absorb), listed(self.categorical)
        formula.features = None if self.features is None else listed(self.features)
        self._require("formula", isinstance(self.formula, str | None), "text or None")
        formula.text = self.formula or ""
        formula.missing_is_level = self.missing == "level"
        formula.missing_marks = None if self.na_values is None else listed(self.na_values)
        for name in (*BY_FEATURE, "group_weights"):
            given = getattr(self, name)
            if not isinstance(given, Mapping):
                is_common = given is None or (name.endswith("bounds") and np.ndim(given) == 0)
                self._require(name, is_common, "a dict by term for a table, or one common bound")
                continue
            self._require(name, all(map(is_number, given.values())), "a dict of numbers")
            least = 0 if name == "lower_bounds" and self.positive else -np.inf
            setattr(formula, name, {str(k): max(float(x), least) for k, x in given.items()})
        return formula
