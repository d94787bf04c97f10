"""Least squares with a penalty that keeps or drops whole groups of coefficients."""

from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin

from aarbcd import _core
from aarbcd._arguments import ByFeature, Seed, Shares
from aarbcd._cv import ElasticNetCV
from aarbcd._frames import Marks, Names
from aarbcd._grouping import ColumnGroups, GroupWeights
from aarbcd._lasso import SparseRegressor


class GroupRegressor(MultiOutputMixin, SparseRegressor):
    groups: ColumnGroups = None

    @property
    def column_groups(self) -> ColumnGroups:  # type: ignore[override]
        return self.groups

    def _require_groups_to_count(self, options: _core.Options) -> None:
        """An alpha of 0 is a fair end of a range."""

    def _shares(self, l1_share: float) -> Shares:
        return Shares(0, l1_share, 1 - l1_share)


class GroupLasso(GroupRegressor):
    """Minimises half the mean squared error, plus alpha times the penalty
    (1 - l1_ratio) sum_g weight_g |w_g| + l1_ratio |w|_1. In a table each term is a group, and with
    several targets a group holds its columns' coefficients for all of them."""

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        groups: ColumnGroups = None,
        group_weights: GroupWeights = None,
        l1_ratio: float = 0.0,
        warm_start: bool = False,
        fit_intercept: bool = True,
        standardize: bool = False,
        max_iter: int | None = None,
        tol: float = 1e-6,
        solver: str = "auto",
        verbose: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
    ) -> None:
        self._keep(locals())


class MultiTaskLasso(GroupRegressor):
    """GroupLasso with scikit-learn's arguments: each column's coefficients are a group."""

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        copy_X: bool = True,
        selection: str = "cyclic",
        warm_start: bool = False,
        fit_intercept: bool = True,
        standardize: bool = False,
        max_iter: int | None = None,
        tol: float = 1e-6,
        solver: str = "auto",
        verbose: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
    ) -> None:
        self._keep(locals())


class GroupLassoCV(GroupRegressor, ElasticNetCV):
    """GroupLasso with the alpha and l1_ratio of least mean squared error."""

    def __init__(
        self,
        *,
        groups: ColumnGroups = None,
        group_weights: GroupWeights = None,
        l1_ratio: float | ArrayLike = 0.0,
        eps: float = 1e-3,
        alphas: int | ArrayLike | None = 100,
        cv: Any = None,
        one_se: bool = False,
        fit_intercept: bool = True,
        standardize: bool = False,
        max_iter: int | None = None,
        tol: float = 1e-6,
        solver: str = "auto",
        verbose: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
    ) -> None:
        self._keep(locals())
