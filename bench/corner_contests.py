"""Quantile and support vector regression, against quantreg, scikit-learn and LIBLINEAR."""

import importlib
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.linear_model import QuantileRegressor
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import LinearSVR

import aarbcd
from bench.contest import Contest
from bench.peers import MOST_ITERATIONS
from bench.solvers import DENSE_SHARE, ROOT, Answer, Run, Solver, timed
from bench.sparse_peers import R_SECONDS
from datasets.insurance import NARROW, NUMBERS, policies
from datasets.prepare import prepared
from datasets.problem import Data, Vector

R_SECONDS_PER_CELL = 6e-8  # to make a dense matrix of its file


def _usual_form(data: Data) -> Any:
    is_dense = data.matrix.nnz > DENSE_SHARE * np.prod(data.matrix.shape)
    return data.matrix.toarray() if is_dense else data.matrix.tocsr()


class Quantile(Contest):
    """The sum of the pinball losses, plus l1 |w|_1, with an intercept."""

    def __init__(self, load: Callable[[Path], Data], quantile: float, l1: float, folder: Path):
        self.data, self.quantile, self.l1 = load(folder), quantile, l1
        self.X, self.y = _usual_form(self.data), self.data.labels
        self.settings: dict[str, Any] = {"quantile": quantile, "alpha": l1 / len(self.y)}

    def fit(self, **arguments: Any) -> Any:
        return aarbcd.QuantileRegressor(**self.settings, **arguments).fit(self.X, self.y)

    def objectives(self, solution: Vector) -> Vector:
        r = self.y - self.X @ solution[:-1] - solution[-1]
        return np.array([r @ (self.quantile - (r < 0)) + self.l1 * np.abs(solution[:-1]).sum()])

    def peers(self) -> list[Solver]:
        loading = R_SECONDS + R_SECONDS_PER_CELL * np.prod(self.X.shape)
        ways = ["lasso"] if self.l1 else ["pfnb", "sfn", "pfn", "fn", "br"]
        return [
            *(
                Solver(f"quantreg {way}", partial(_quantreg, way), way != "br", (1,), loading)
                for way in ways
            ),
            *(
                Solver(f"scikit-learn {way}", partial(_highs, way), False, (1,))
                for way in ("highs-ipm", "highs-ds")
            ),
        ]


def _quantreg(method: str, case: Quantile) -> Run:
    if shutil.which("Rscript") is None:
        raise ImportError("R is not installed")
    folder = tempfile.TemporaryDirectory()
    case.data.save(Path(folder.name, "data"))

    def run(tolerance: float, _: int) -> Answer:
        data, solution = Path(folder.name, "data"), Path(folder.name, "solution")
        words = [data, method, case.quantile, case.l1, tolerance, solution]
        command = ["Rscript", ROOT / "bench" / "quantreg.R", *words]
        seconds = float(subprocess.check_output(list(map(str, command))))
        return Answer(seconds, partial(np.fromfile, solution))

    return run


def _highs(solver: str, case: Quantile) -> Run:
    matrix = case.data.matrix
    return timed(lambda *_: QuantileRegressor(**case.settings, solver=solver).fit(matrix, case.y))


class SupportVectors(Contest):
    """LIBLINEAR's problem, without an intercept, which its dual solvers would penalise."""

    def __init__(self, load: Callable[[Path], Data], power: int, epsilon: float, folder: Path):
        self.data, self.power, self.epsilon = load(folder), power, epsilon
        self.X, self.y = _usual_form(self.data), self.data.labels
        loss = "squared_" * (power == 2) + "epsilon_insensitive"
        self.settings: dict[str, Any] = {"loss": loss, "epsilon": epsilon, "fit_intercept": False}

    def fit(self, **arguments: Any) -> Any:
        return aarbcd.LinearSVR(**self.settings, **arguments).fit(self.X, self.y)

    def objectives(self, solution: Vector) -> Vector:
        w = solution[:-1]
        beyond = np.maximum(np.abs(self.X @ w - self.y) - self.epsilon, 0)
        return np.array([np.sum(beyond**self.power) + w @ w / 2])

    def peers(self) -> list[Solver]:
        kinds = {13: (1,)} if self.power == 1 else {12: (1,), 11: (2, 1)}
        return [
            *(
                Solver(f"LIBLINEAR -s {kind}", partial(_liblinear, kind), threads=threads)
                for kind, threads in kinds.items()
            ),
            Solver("scikit-learn", _scikit_learn, threads=(1,)),
        ]


def _liblinear(kind: int, case: SupportVectors) -> Run:
    liblinear = importlib.import_module("liblinear.liblinearutil")
    problem = liblinear.problem(case.y, case.data.matrix.tocsr())

    def fit(tolerance: float, threads: int) -> Any:
        parallel = f" -m {threads}" * (threads > 1)
        return liblinear.train(problem, f"-q -s {kind} -p {case.epsilon} -e {tolerance}{parallel}")

    return timed(fit, lambda model: np.append(np.ctypeslib.as_array(model.w, case.X.shape[1:]), 0))


def _scikit_learn(case: SupportVectors) -> Run:
    kind = partial(LinearSVR, **case.settings, dual=True, max_iter=MOST_ITERATIONS)
    return timed(lambda tolerance, _: kind(tol=tolerance).fit(case.X, case.y))


def flat(name: str) -> Callable[[Path], Data]:
    return lambda folder: Data.load(prepared(name, folder))


def _full_rank(frame: pd.DataFrame, target: str, numbers: list[str], factors: list[str]) -> Data:
    """quantreg takes no collinear columns."""
    levels = OneHotEncoder(drop="first").fit_transform(frame[factors])
    return Data(
        sp.hstack([frame[numbers].to_numpy(), levels], "csc"), frame[target].to_numpy(float)
    )


def _severity(folder: Path) -> Data:
    return _full_rank(policies(folder).dropna(subset="severity"), "severity", NUMBERS, NARROW)


def _delays(folder: Path) -> Data:
    frame = pd.read_csv(folder / "flights.csv.gz")
    return _full_rank(frame, "arr_delay", ["hour"], ["carrier", "origin", "month", "dest"])


def _density(folder: Path) -> Data:
    numbers = ["DrivAge", "VehAge", "BonusMalus", "Exposure", "ClaimNb"]
    return _full_rank(policies(folder), "log_density", numbers, ["VehGas"])


CONTESTS: dict[str, Callable[[Path], Contest]] = {
    "cpusmall, median": partial(Quantile, flat("cpusmall"), 0.5, 0),
    "severity, quantile 0.9": partial(Quantile, _severity, 0.9, 0),
    "density, quantile 0.25": partial(Quantile, _density, 0.25, 0),
    "delays, quantile 0.9": partial(Quantile, _delays, 0.9, 0),
    "blog, quantile 0.9, l1 100": partial(Quantile, flat("blog"), 0.9, 100),
    "gcide_tfidf, SVR 0.1": partial(SupportVectors, flat("gcide_tfidf"), 1, 0.1),
    "gcide_tfidf, squared SVR 0.1": partial(SupportVectors, flat("gcide_tfidf"), 2, 0.1),
    "flights, SVR 5": partial(SupportVectors, flat("flights"), 1, 5),
    "ratings, squared SVR 0.5": partial(SupportVectors, flat("ratings"), 2, 0.5),
}
