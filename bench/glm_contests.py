"""Generalised linear models from a data frame, against glum and scikit-learn."""

import importlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import xlogy
from sklearn.linear_model import TweedieRegressor
from sklearn.metrics import mean_tweedie_deviance
from sklearn.preprocessing import OneHotEncoder

import aarbcd
from bench.contest import Contest
from bench.peers import MOST_ITERATIONS
from bench.solvers import Run, Solver, timed
from datasets.insurance import CROSSED, NARROW, NUMBERS, policies
from datasets.problem import Vector

THETA = 1.0  # glum cannot estimate it
# By loss: the target, its weight, and the Tweedie power.
TARGETS = {
    "tweedie": ("premium", "Exposure", 1.5),
    "gamma": ("severity", "paid", 2.0),
    "negative binomial": ("ClaimNb", None, None),
}


class Claims(Contest):
    """Half the mean deviance, plus alpha times the penalty. Every level has a column."""

    def __init__(self, loss: str, is_wide: bool, alpha: float, l1_ratio: float, folder: Path):
        target, weight, self.power = TARGETS[loss]
        frame = policies(folder).dropna(subset=target)
        self.factors = NARROW + CROSSED * is_wide
        kept = {name: frame[name].cat.remove_unused_categories() for name in self.factors}
        self.X, self.y = frame[NUMBERS].assign(**kept), frame[target].to_numpy(float)
        self.weights = None if weight is None else frame[weight].to_numpy()
        self.offsets = np.log(frame["Exposure"].to_numpy()) if weight is None else None
        self.penalty = {"alpha": alpha, "l1_ratio": l1_ratio}
        self.matrix = self.one_hot()

    def one_hot(self) -> sp.csr_matrix:
        levels = OneHotEncoder().fit_transform(self.X[self.factors])
        return sp.hstack([self.X[NUMBERS].to_numpy(), levels], "csr")

    def fit(self, **arguments: Any) -> Any:
        counts = partial(aarbcd.NegativeBinomialRegressor, theta=THETA)
        kind: Any = partial(aarbcd.TweedieRegressor, power=self.power) if self.power else counts
        return kind(**self.penalty, **arguments).fit(self.X, self.y, self.weights, self.offsets)

    def solution(self, fitted: Any) -> Vector:
        names = [(name, "") for name in NUMBERS]
        names += [
            (name, str(each)) for name in self.factors for each in self.X[name].cat.categories
        ]
        by_name = dict(zip(fitted.coef_names_, fitted.coef_, strict=True))
        return np.array([*(by_name[name] for name in names), fitted.intercept_])

    def objectives(self, solution: Vector) -> Vector:
        w, y = solution[:-1], self.y
        offsets = 0 if self.offsets is None else self.offsets
        means = np.exp(self.matrix @ w + solution[-1] + offsets)
        if self.power:
            loss = mean_tweedie_deviance(y, means, sample_weight=self.weights, power=self.power) / 2
        else:
            loss = np.mean(
                xlogy(y, y / means) + (y + THETA) * np.log((means + THETA) / (y + THETA))
            )
        alpha, share = self.penalty.values()
        return np.array([loss + alpha * (share * np.abs(w).sum() + (1 - share) * (w @ w) / 2)])

    def peers(self) -> list[Solver]:
        if self.penalty["l1_ratio"] > 0:
            return [Solver("glum irls-cd", partial(_glum, "irls-cd"))]
        ways = ["lbfgs", "newton-cholesky"] if self.power else []
        return [
            *(Solver(f"glum {way}", partial(_glum, way)) for way in ("irls-ls", "lbfgs")),
            *(Solver(f"scikit-learn {way}", partial(_scikit_learn, way)) for way in ways),
        ]


def _glum(solver: str, case: Claims) -> Run:
    glum = importlib.import_module("glum")
    family = f"tweedie({case.power})" if case.power else f"negative.binomial({1 / THETA})"

    def fit(tolerance: float, _: int) -> Any:
        limits = {"gradient_tol": tolerance, "max_iter": MOST_ITERATIONS, "solver": solver}
        model = glum.GeneralizedLinearRegressor(
            family="gamma" if case.power == 2 else family, link="log", **case.penalty, **limits
        )
        return model.fit(case.X, case.y, sample_weight=case.weights, offset=case.offsets)

    return timed(fit)


def _scikit_learn(solver: str, case: Claims) -> Run:
    def fit(tolerance: float, _: int) -> Any:
        limits = {"tol": tolerance, "max_iter": MOST_ITERATIONS, "solver": solver}
        model = TweedieRegressor(power=case.power, alpha=case.penalty["alpha"], **limits)
        return model.fit(case.one_hot(), case.y, case.weights)

    return timed(fit)


CONTESTS: dict[str, Callable[[Path], Contest]] = {
    f"{loss}, {'crossed' if is_wide else 'narrow'}, {'lasso' if l1_ratio else 'ridge'} {alpha:g}": (
        partial(Claims, loss, is_wide, alpha, l1_ratio)
    )
    for loss, is_wide, alpha, l1_ratio in [
        ("tweedie", False, 1e-2, 0),
        ("tweedie", False, 1e-2, 1),
        ("tweedie", True, 1e-2, 0),
        ("tweedie", True, 1e-2, 1),
        ("gamma", False, 1e-3, 0),
        ("gamma", True, 1e-4, 1),
        ("negative binomial", False, 1e-5, 1),
        ("negative binomial", True, 1e-4, 0),
    ]
}
