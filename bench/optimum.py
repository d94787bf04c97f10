"""Each problem's optimum, proven by a duality gap in NumPy. A tight fit of our own finds it. Under
an L2 penalty on one output of ordinary size, Newton's method in SciPy goes on from there."""

import json
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit, softmax, xlogy

from bench.problems import Problem
from bench.solvers import fit_ours
from datasets.problem import PREPARED, Data, Vector

PROVEN = 1e-9  # the gap to reach, relative to the objective
WIDEST_FACTORED = 1000
AT_CORNER = 1e-5  # how near to 1 a tight fit leaves the margins that belong there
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


def _hinge_shares(matrix: Any, y: Vector, x: Vector, l2: float) -> Vector:
    """The dual point that goes with x: 1 for the rows that fall short of the hinge's corner, and
    for the rows at the corner whatever keeps them there."""
    shortfall = 1 - y * (matrix @ x)
    shares: Vector = 1.0 * (shortfall > AT_CORNER)
    is_free = np.abs(shortfall) <= AT_CORNER
    free = sp.diags_array(y[is_free]) @ matrix[is_free]
    gram = LinearOperator((free.shape[0],) * 2, lambda s: free @ (free.T @ s), dtype=float)
    wanted = l2 - free @ (matrix.T @ (y * shares))
    shares[is_free] = cg(gram, wanted, rtol=PROVEN, maxiter=1000)[0].clip(0, 1)
    return shares


def _solve(problem: Problem, data: Data) -> float:
    y, columns = data.labels, data.matrix.shape[1]
    matrix = sp.csr_array(sp.hstack([data.matrix, np.full((len(y), 1), 1.0 * problem.intercept)]))
    matrix.eliminate_zeros()
    penalty = np.append(np.full(columns, float(problem.l2)), 0 if problem.intercept else 1)
    x = fit_ours(problem, data, data.matrix, tol=PROVEN / 1000).solutions()
    shares = _hinge_shares(matrix, y, x, problem.l2) if problem.loss == "hinge" else y[:0]
    for attempt in range(100):
        value = problem.objective(data, x)
        if problem.loss != "hinge":
            derivatives = partial(_smooth_derivatives, problem.loss, y)
            _descend(matrix, derivatives, penalty, x, PROVEN * value)
            if problem.objective(data, x) == value:
                return value
            continue
        if problem.intercept:
            raise NotImplementedError("the hinge loss's dual point is not made to sum to 0")
        pulled = matrix.T @ (y * shares)
        gap = value - (shares.sum() - pulled @ pulled / (2 * problem.l2))
        if gap <= PROVEN * value:
            return value
        derivatives = partial(_rounded_hinge, y, shares, min(1.6**attempt, 1e4))
        _descend(matrix, derivatives, penalty, x, gap / 100)
        shares = -y * derivatives(matrix @ x)[0]
    raise RuntimeError(f"the reference solver did not converge on {problem.name}")


def _lower_bound(problem: Problem, data: Data, l1: float, solution: Vector) -> float:
    """The dual objective at the solution's slopes, made to sum to 0 and shrunk into the L1 ball."""
    y, t = data.labels, data.matrix @ solution[:-1] + solution[-1]
    for _ in range(3):
        slope, curvature = _smooth_derivatives(problem.loss, y, t)
        t -= slope.sum() / curvature.sum()
    slope = _smooth_derivatives(problem.loss, y, t)[0]
    slope *= min(1, l1 / np.abs(data.matrix.T @ slope).max())
    if problem.loss == "logistic":
        wrong = -y * slope
        return float(-(xlogy(wrong, wrong) + xlogy(1 - wrong, 1 - wrong)).sum())
    return float(-(slope * y + slope**2 / (2 if problem.loss == "squared" else 4)).sum())


def _prove_sparse(problem: Problem, data: Data) -> list[float]:
    solutions = fit_ours(problem, data, data.matrix, tol=PROVEN / 10).solutions()
    pairs = zip(problem.l1_values(data), np.atleast_2d(solutions), strict=True)
    bounds = np.array([_lower_bound(problem, data, l1, solution) for l1, solution in pairs])
    if (problem.objectives(data, solutions) / bounds).max() > 1 + PROVEN:
        raise RuntimeError(f"no optimum is proven for {problem.name}")
    return list(map(float, bounds))


def _prove_smooth(problem: Problem, data: Data) -> float:
    """Once Newton's method has settled the intercepts, the gap is |gradient|^2 / (2 l2)."""
    solution = fit_ours(problem, data, data.matrix, tol=PROVEN / 10).solutions()
    w, y = solution.T[:-1], problem.signs(data)
    products, is_joint = data.matrix @ w, problem.loss == "softmax"
    for _ in range(3 if problem.intercept else 0):
        if is_joint:
            p = softmax(products + solution[:, -1], axis=1)
            hessian = np.diag(p.sum(axis=0)) - p.T @ p + 1
            solution[:, -1] -= solve(hessian, (p - (y > 0)).sum(axis=0))
        else:
            slope, curvature = _smooth_derivatives(problem.loss, y, products + solution[..., -1])
            solution[..., -1] -= slope.sum(axis=0) / curvature.sum(axis=0)
    t = products + solution[..., -1]
    slopes = (
        softmax(t, axis=1) - (y > 0) if is_joint else _smooth_derivatives(problem.loss, y, t)[0]
    )
    gap = np.square(data.matrix.T @ slopes + problem.l2 * w).sum() / (2 * problem.l2)
    value = problem.objective(data, solution)
    if gap > 10 * PROVEN * value:
        raise RuntimeError(f"no optimum is proven for {problem.name}")
    return float(value - gap)


def optimum(problem: Problem, data: Data) -> Vector:
    """One for each value of the penalty. It is kept beside the prepared data, since some take
    minutes."""
    kept: dict[str, Any] = json.loads(KEPT.read_text()) if KEPT.exists() else {}
    content = zlib.crc32(data.matrix.data, zlib.crc32(data.labels.tobytes()))
    key = f"{problem.name}, {content}"
    if key not in kept:
        smooth = _prove_smooth if problem.has_classes or problem.is_large else _solve
        kept[key] = (_prove_sparse if problem.l1_share else smooth)(problem, data)
        KEPT.write_text(json.dumps(kept, indent=1))
    return np.atleast_1d(kept[key])
