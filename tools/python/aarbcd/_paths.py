"""Fits along a grid of penalties."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone

from aarbcd import _core
from aarbcd._arguments import is_number
from aarbcd._base import LinearModel, warn_of_all, warn_unless_converged
from aarbcd._input import Features, Floats
from aarbcd._problems import Problem, TableProblem

SECONDS_BETWEEN_LINES = 1.0
USUAL_EPS = 1e-3  # the library's own for an l1, which leaves the grid free to grow


@dataclass(frozen=True)
class Path:
    """The fits of `fit_path`, from the largest penalty down."""

    values: Floats  # of the estimator's alpha or C, or of its group_l1
    coefs: sp.csr_array  # a row for each value, or one for each of its outputs
    intercepts: Floats  # one for each row of coefs
    score_name: str
    scores: Floats  # on the rows that were fitted
    objectives: Floats
    gaps: Floats
    error_estimates: Floats
    epochs: NDArray[np.int64]
    statuses: list[str]
    coef_names: list[tuple[str, str]] | None  # for a table: each column's term and level


def grid_of(given: Any, eps: float | None, *, is_sparse: bool) -> _core.Grid:
    """From a count, or from values."""
    grid = _core.Grid()
    if eps is not None and not (is_number(eps) and 0 < eps <= 1):
        raise ValueError(f"eps is {eps!r}; it must be above 0 and at most 1")
    grid.ratio = 0 if eps is None or (eps == USUAL_EPS and is_sparse) else eps
    if isinstance(given, Integral):
        grid.size = int(given)
    else:
        grid.values = np.array(given, np.float64).ravel()
        if len(grid.values) == 0:
            raise ValueError(f"the grid is {given!r}; it must be a count or some values")
    return grid


def make_grid(
    estimator: LinearModel, problem: Problem, given: Any, eps: float | None, l1_share: float
) -> _core.Grid:
    """From a count, or from values of the estimator's own parameter. It clears the problem's own
    penalty, which would be added to the grid's."""
    shares = estimator._shares(l1_share)
    problem.set_penalty(0, shares)
    grid = grid_of(given, eps, is_sparse=shares.l2 < 1)
    grid.searched = "group_l1" if shares.group else "l1" if shares.l1 > 0 else "l2"
    grid.l2_per_l1 = shares.l2 / shares.l1 if shares.l1 > 0 else 0
    grid.l1_per_group_l1 = shares.l1 / shares.group if shares.group else 0
    if not isinstance(given, Integral):
        strengths = estimator._convert(grid.values, problem.total_weight)
        grid.values = strengths * (shares.group or shares.l1 or 1)
    return grid


def values_of(estimator: LinearModel, problem: Problem, given: Any, fits: list[Any]) -> Floats:
    """The estimator's own parameter at each fit. Values that were given come back as they were."""
    total = problem.total_weight
    if isinstance(given, Integral):
        has_share = estimator._shares(0).group is not None
        strengths = np.array([each.l1 + each.l2 + has_share * each.group_l1 for each in fits])
        found: Floats = estimator._convert_back(strengths, total)
        return found
    values = np.array(given, np.float64).ravel()
    return values[np.argsort(-estimator._convert(values, total), kind="stable")]


def fit_counter(verbose: object) -> Callable[[int, int], None] | None:
    shown_at = time.monotonic()

    def show(done: int, total: int) -> None:
        nonlocal shown_at
        if done == total or time.monotonic() > shown_at + SECONDS_BETWEEN_LINES:
            shown_at = time.monotonic()
            print(f"aarbcd: {done} of {total} fits done", file=sys.stderr)

    return show if verbose else None


def _stacked(rows: "_core._PathRows", columns: int) -> sp.csr_array:
    points, values, indices, offsets = rows
    starts = offsets.astype(np.int32) if offsets[-1] < 2**31 else offsets
    coefs = sp.csr_array((values, indices, starts), (len(offsets) - 1, columns))
    if len(offsets) - 1 > len(points):  # a column is there if any output uses it
        coefs.eliminate_zeros()
    return coefs


def fit_path(
    estimator: LinearModel,
    X: Features,
    y: ArrayLike,
    *,
    values: int | ArrayLike = 100,
    eps: float | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    verbose: bool | int = False,
    search: Literal["group_l1"] | None = None,
) -> Path:
    """Fits the estimator's problem at these values of its alpha or C, or at so many. With an L1
    penalty they then start where every penalised coefficient is 0, and end at `eps` of that
    penalty, 1e-3 by default. With search="group_l1" the values are those of group_l1, and alpha or
    C is held. The estimator itself is left as it is."""
    own = clone(estimator)
    problem = own._problem(X, y, sample_weight, offset)
    if search is None:
        grid = make_grid(own, problem, values, eps, own._l1_share())
    elif search == "group_l1" and "group_l1" in own.get_params():
        problem.set_penalty(own._strength(problem.total_weight), own._shares(own._l1_share()))
        grid = grid_of(values, eps, is_sparse=True)
        grid.searched = search
    else:
        raise ValueError(f"search is {search!r}; it must be None, or an argument 'group_l1'")
    with own._naming_bad_values(problem):
        rows = problem.fit_path(grid, fit_counter(verbose))
    points = rows[0]
    warn_of_all(problem.report)
    encoding = problem.rows.encoding if isinstance(problem, TableProblem) else None
    models = [point.model for point in points]
    statuses = [point.status for point in points]
    warn_unless_converged(next((s for s in statuses if s != "converged"), "converged"))
    searched = np.array([model.group_l1 for model in models])
    return Path(
        values=searched if search else values_of(own, problem, values, models),
        coefs=_stacked(rows, encoding.width if encoding else problem.features.shape[1]),
        intercepts=np.concatenate([model.intercepts for model in models]),
        score_name=points[0].score_name,
        scores=np.array([point.score for point in points]),
        objectives=np.array([point.objective for point in points]),
        gaps=np.array([point.gap for point in points]),
        error_estimates=np.array([point.error_estimate for point in points]),
        epochs=np.array([point.epochs for point in points], np.int64),
        statuses=statuses,
        coef_names=encoding.names() if encoding else None,
    )
