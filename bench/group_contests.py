"""Group lasso fits and paths, against adelie, skglm and celer."""

import contextlib
import importlib
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import aarbcd
from bench.contest import Contest
from bench.problems import Problem
from bench.solvers import DENSE_SHARE, Run, Solver, coefficients, timed
from datasets.prepare import prepared
from datasets.problem import Data, Vector

LEAD_IN = 10  # values along which adelie may come to a single one


class Groups(Contest):
    """The sum of the losses, plus a multiple of sum_g sqrt(size_g) |w_g|, with an intercept. The
    multiple is a share of the least one that keeps every group at 0. A window of 0 makes each
    factor of a one-hot matrix a group."""

    def __init__(self, name: str, loss: str, window: int, share: float, count: int, folder: Path):
        self.data = Data.load(prepared(name, folder))
        matrix, self.y, self.loss = self.data.matrix, self.data.labels, loss
        self.is_dense = matrix.nnz > DENSE_SHARE * np.prod(matrix.shape)
        self.X = matrix.toarray(order="F") if self.is_dense else matrix
        self.rows, columns = matrix.shape
        self.labels = np.arange(columns) // window if window else matrix.indptr[:-1] // self.rows
        self.starts, self.sizes = np.unique(self.labels, return_index=True, return_counts=True)[1:]
        self.problem = Problem(name, loss, 0, has_classes=loss == "softmax")
        self.signs = self.problem.signs(self.data)
        self.targets = self.signs if loss == "squared" else (self.signs > 0) * 1.0
        pulls = self.norms(matrix.T @ (self.targets - self.targets.mean(axis=0)))
        self.top = (pulls / np.sqrt(self.sizes)).max()
        self.values = self.top * np.geomspace(share, 1, count)[::-1]

    def norms(self, w: Vector) -> Vector:
        found: Vector = np.add.reduceat(np.square(w).reshape(len(w), -1).sum(axis=1), self.starts)
        return np.sqrt(found)

    def fit(self, **arguments: Any) -> Any:
        model: Any
        path: dict[str, Any]
        if self.loss == "squared":
            model = aarbcd.GroupLasso(self.values[0] / self.rows, groups=self.labels, **arguments)
            path = {"values": self.values / self.rows}
        else:
            groups = {"group_l1": self.values[0], "column_groups": self.labels}
            model = aarbcd.LogisticRegression(
                None, multi_class="multinomial", **groups, **arguments
            )
            path = {"values": self.values, "search": "group_l1"}
        if len(self.values) == 1:
            return model.fit(self.X, self.y)
        return aarbcd.fit_path(model, self.X, self.y, **path)

    def solution(self, fitted: Any) -> Vector:
        if len(self.values) == 1:
            return coefficients(fitted)
        return np.column_stack([fitted.coefs.toarray(), fitted.intercepts])

    def objectives(self, solution: Vector) -> Vector:
        by_value = solution.reshape(len(self.values), -1, self.X.shape[1] + 1)
        found = []
        for value, own in zip(self.values, by_value, strict=True):
            margins = (self.X @ own[:, :-1].T + own[:, -1]).reshape(self.signs.shape)
            penalty = value * np.sqrt(self.sizes) @ self.norms(own[:, :-1].T)
            found.append(self.problem.losses(self.signs, margins).sum() + penalty)
        return np.array(found)

    def peers(self) -> list[Solver]:
        """skglm has no multinomial loss, and celer's groups take the squared loss alone."""
        is_single = len(self.values) == 1
        lead_in = Solver(
            f"adelie along {LEAD_IN} values", partial(_adelie, LEAD_IN), threads=(1, 2)
        )
        return [
            Solver("adelie", partial(_adelie, 0), threads=(1, 2)),
            *[lead_in] * is_single,
            *[Solver("skglm", _skglm, threads=(1,))] * (self.loss != "softmax"),
            *[Solver("celer", _celer)] * (self.loss == "squared"),
        ]


def _adelie(lead_in: int, case: Groups) -> Run:
    """Its multinomial loss is divided by the number of classes."""
    adelie = importlib.import_module("adelie")
    outputs = case.targets.size // case.rows
    values = np.geomspace(case.top, case.values[0], lead_in + 1) if lead_in else case.values
    family = {"squared": "gaussian", "logistic": "binomial", "softmax": "multinomial"}[case.loss]
    glm = getattr(adelie.glm, family)(case.targets)
    wrap = adelie.matrix.dense if case.is_dense else adelie.matrix.sparse

    def fit(tolerance: float, threads: int) -> Any:
        return adelie.grpnet(
            wrap(case.X, n_threads=threads),
            glm,
            groups=case.starts,
            penalty=np.sqrt(case.sizes),
            lmda_path=values / (case.rows * outputs),
            tol=tolerance,
            irls_tol=tolerance,
            max_iters=10**9,
            early_exit=False,
            progress_bar=False,
            n_threads=threads,
        )

    def read(state: Any) -> Vector:
        w = state.betas[-len(case.values) :].toarray().reshape(len(case.values), -1, outputs)
        intercepts = state.intercepts[-len(case.values) :].reshape(-1, 1, outputs)
        return np.concatenate([w, intercepts], axis=1).transpose(0, 2, 1)

    return timed(fit, read)


def _along_values(case: Groups, solve: Callable[[float], Vector]) -> Vector:
    return np.array([solve(value / case.rows) for value in case.values])


def _skglm(case: Groups) -> Run:
    skglm = importlib.import_module("skglm")
    starts = np.append(case.starts, case.X.shape[1]).astype(np.int32)
    groups = starts, np.arange(case.X.shape[1], dtype=np.int32)
    datafit = (
        skglm.datafits.QuadraticGroup if case.loss == "squared" else skglm.datafits.LogisticGroup
    )

    def fit(tolerance: float, rows: Any, most: int) -> Vector:
        X, y = (case.X, case.y) if rows is None else (case.X[rows].copy(), case.y[rows])
        X = np.asfortranarray(X) if case.is_dense else X
        solver = skglm.solvers.GroupBCD(
            most, most, tol=tolerance, fit_intercept=True, warm_start=True
        )
        w, margins = np.zeros(X.shape[1] + 1), np.zeros(len(y))

        def solve(alpha: float) -> Vector:
            penalty = skglm.penalties.WeightedGroupL2(alpha, np.sqrt(case.sizes), *groups)
            return np.array(solver.solve(X, y, datafit(*groups), penalty, w, margins)[0])

        return _along_values(case, solve)

    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError, AttributeError):
        fit(1e-9, np.arange(0, case.rows, case.rows // 100), 12)  # compiles it, outside the timing
    return timed(lambda tolerance, _: fit(tolerance, None, 10_000), lambda found: found)


def _celer(case: Groups) -> Run:
    celer = importlib.import_module("celer")

    def fit(tolerance: float, _: int) -> Vector:
        limits = {"tol": tolerance, "max_iter": 1000, "warm_start": True}
        model = celer.GroupLasso(case.sizes.tolist(), weights=np.sqrt(case.sizes), **limits)
        return _along_values(
            case, lambda alpha: coefficients(model.set_params(alpha=alpha).fit(case.X, case.y))
        )

    return timed(fit, lambda found: found)


CONTESTS: dict[str, Callable[[Path], Contest]] = {
    f"{name}, {loss}, {share:g}{', path' * (count > 1)}": (
        partial(Groups, name, loss, window, share, count)
    )
    for name, loss, window, share, count in [
        ("flights", "squared", 0, 1e-3, 1),
        ("flights", "squared", 0, 1e-2, 20),
        ("flights_late", "logistic", 0, 1e-3, 1),
        ("mice", "squared", 10, 0.05, 1),
        ("mice", "squared", 10, 0.05, 100),
        ("intents", "softmax", 1, 0.05, 1),
        ("gcide_parts", "softmax", 1, 0.02, 10),
    ]
}
