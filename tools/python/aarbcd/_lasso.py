"""Least squares with an L1 penalty. `precompute`, `copy_X` and `selection` change nothing."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin

from aarbcd import _core
from aarbcd._arguments import ByFeature, Seed
from aarbcd._frames import Marks, Names
from aarbcd._grouping import ColumnGroups, GroupWeights
from aarbcd._input import Features, Floats
from aarbcd._paths import fit_path
from aarbcd._regressors import MeanRegressor


class SparseRegressor(MeanRegressor):
    _loss = "squared"

    def _conclude(self, result: _core.Result, report: _core.TableReport | None) -> None:
        super()._conclude(result, report)
        self.dual_gap_ = self.error_estimate_ / self._total_weight

    @property
    def sparse_coef_(self) -> sp.csr_matrix:
        return sp.csr_matrix(self.coef_)


class ElasticNet(MultiOutputMixin, SparseRegressor):
    """Minimises half the mean squared error, plus alpha times the penalty
    l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2."""

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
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


class Lasso(ElasticNet):
    """Minimises half the mean squared error, plus alpha |w|_1."""

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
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


def enet_path(
    X: Features,
    y: ArrayLike,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: int | ArrayLike | None = None,
    precompute: Any = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    **params: Any,
) -> tuple[Any, ...]:
    """Returns the alphas from the largest down, the coefficients with a column for each, and the
    gaps, as scikit-learn does: without an intercept, and in a dense array. `fit_path` has both
    an intercept and sparse results. `params` are further arguments of ElasticNet."""
    if np.ndim(y) == 2 and np.shape(y)[1] > 1:
        raise ValueError(f"y has {np.shape(y)[1]} targets; this path takes one, unlike fit_path")
    weights = params.pop("sample_weight", None)
    net = ElasticNet(l1_ratio=l1_ratio, fit_intercept=False, positive=positive, **params)
    values = n_alphas if alphas is None else alphas
    path = fit_path(net, X, y, values=values, eps=eps, sample_weight=weights, verbose=verbose)
    gaps: Floats = path.error_estimates / (np.shape(y)[0] if weights is None else np.sum(weights))
    found = path.values, path.coefs.toarray().T, gaps
    return (*found, path.epochs.tolist()) if return_n_iter else found


def lasso_path(X: Features, y: ArrayLike, **arguments: Any) -> tuple[Any, ...]:
    """`enet_path` at an l1_ratio of 1."""
    return enet_path(X, y, l1_ratio=1.0, **arguments)
