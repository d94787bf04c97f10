"""Each problem's optimum, by Newton's method in NumPy and SciPy, proven by a duality gap."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit

from bench.problems import Problem
from datasets.problem import PREPARED, Data, Vector

PROVEN = 1e-9  # the gap to reach, relative to the objective
WIDEST_FACTORED = 1000
KEPT = PREPARED / "optima.json"

# margins -> each row's slope and curvature
Derivatives = Callable[[Vector], tuple[Vector, Vector]]


def _smooth_derivatives(loss: str, y: Vector, t: Vector) -> tuple[Vector, Vector]:
    if loss == "squared":
        return t - y, np.ones_like(t)
    if loss == "logistic":
        wrong = expit(-y * t)
        return -y * wrong, wrong * (1 - wrong)
    return -2 * y * np.maximum(1 - y * t, 0), np.where(y * t < 1, 2.0, 0.0)


def _rounded_hinge(y: Vector, shares: Vector, sharpness: float, t: Vector) -> tuple[Vector, Vector]:
    """The hinge's augmented Lagrangian, for the multipliers `shares` in [0, 1]."""
    wanted = shares + sharpness * (1 - y * t)
    return -y * np.clip(wanted, 0, 1), np.where((wanted > 0) & (wanted < 1), sharpness, 0.0)


def _newton_step(matrix: Any, curvature: Vector, penalty: Vector, gradient: Vector) -> Any:
    curved = sp.diags_array(np.sqrt(curvature[curvature > 0])) @ matrix[curvature > 0]
    if len(penalty) <= WIDEST_FACTORED:
        dense = curved.toarray()
        hessian = dense.T @ dense + np.diag(penalty)
        scale = 1 / np.sqrt(hessian.diagonal())
        return -scale * solve(scale * hessian * scale[:, None], scale * gradient, assume_a="sym")
    step, used = -gradient / np.maximum(penalty, 1e-300), np.unique(curved.indices)
    curved, penalty, shape = curved[:, used], penalty[used], (len(used), len(used))
    diagonal = np.ravel(curved.power(2).sum(axis=0)) + penalty
    product = LinearOperator(shape, lambda d: curved.T @ (curved @ d) + penalty * d, dtype=float)
    scaling = LinearOperator(shape, lambda d: d / diagonal, dtype=float)
    step[used] = cg(product, -gradient[used], rtol=3e-2, M=scaling)[0]
    return step


def _descend(matrix: Any, derivatives: Derivatives, penalty: Vector, x: Vector, gap: float) -> None:
    """Improves x until |gradient|^2 / (2 l2) is below `gap`."""
    for _ in range(200):
        t = matrix @ x
        slope, curvature = derivatives(t)
        gradient = matrix.T @ slope + penalty * x
        if gradient @ gradient / (2 * penalty[0]) <= gap:
            return
        step = _newton_step(matrix, curvature, penalty, gradient)
        line = (t, matrix @ step, (penalty * x) @ step, (penalty * step) @ step)

        def rise(length: float, t: Vector, moves: Vector, first: float, second: float) -> float:
            return float(derivatives(t + length * moves)[0] @ moves + first + length * second)

        x += step * (1 if rise(1, *line) <= 0 else brentq(rise, 0, 1, line, rtol=1e-3))
    raise RuntimeError("the reference solver did not converge")


def _solve(problem: Problem, data: Data) -> float:
    y, columns = data.labels, data.matrix.shape[1]
    matrix = sp.csr_array(sp.hstack([data.matrix, np.full((len(y), 1), 1.0 * problem.intercept)]))
    matrix.eliminate_zeros()
    penalty = np.append(np.full(columns, float(problem.l2)), 0 if problem.intercept else 1)
    x, shares = np.zeros(columns + 1), np.zeros(len(y))
    for attempt in range(100):
        value = problem.objective(data, x)
        if problem.loss != "hinge":
            derivatives = partial(_smooth_derivatives, problem.loss, y)
            _descend(matrix, derivatives, penalty, x, PROVEN * value)
            if problem.objective(data, x) == value:
                return value
            continue
        pulled = matrix.T @ (y * shares)  # no hinge problem has an intercept
        gap = value - (shares.sum() - pulled @ pulled / (2 * problem.l2))
        if gap <= PROVEN * value:
            return value
        derivatives = partial(_rounded_hinge, y, shares, min(1.6**attempt, 1e4))
        _descend(matrix, derivatives, penalty, x, gap / 100)
        shares = -y * derivatives(matrix @ x)[0]
    raise RuntimeError(f"the reference solver did not converge on {problem.name}")


def optimum(problem: Problem, data: Data) -> float:
    """It is kept beside the prepared data, since some take minutes."""
    kept: dict[str, float] = json.loads(KEPT.read_text()) if KEPT.exists() else {}
    key = f"{problem.name}, {data.matrix.nnz} nonzeros"
    if key not in kept:
        kept[key] = _solve(problem, data)
        KEPT.write_text(json.dumps(kept, indent=1))
    return kept[key]
