"""What the race knows of a solver, and our own."""

import json
import os
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import aarbcd
from bench.problems import Problem
from datasets.problem import Data, Vector

ROOT = Path(__file__).parent.parent
PROGRAMS = ROOT / "build" / "release"
DENSE_SHARE = 1 / 3  # with more nonzeros than this, users hold an array


@dataclass(frozen=True)
class Answer:
    seconds: float
    solution: Callable[[], Vector]  # the coefficients, then the intercept; it is not timed
    remark: str = ""


Run = Callable[[float, int], Answer]  # of a tolerance and a thread count


@dataclass(frozen=True)
class Task:
    problem: Problem
    data: Data
    path: Path
    forms: dict[str, Any] = field(default_factory=dict)

    @property
    def is_dense(self) -> bool:
        return bool(self.data.matrix.nnz > DENSE_SHARE * np.prod(self.data.matrix.shape))

    @property
    def usual_form(self) -> str:
        return "float32" if self.problem.is_single else "dense" if self.is_dense else "csr"

    def matrix(self, form: str) -> Any:
        if form not in self.forms:
            given = self.data.matrix.astype(np.float32) if form == "float32" else self.data.matrix
            order = {"dense": "C", "float32": "C", "dense by columns": "F"}.get(form)
            self.forms[form] = given.toarray(order=order) if order else given.asformat(form)
        return self.forms[form]


@dataclass(frozen=True)
class Solver:
    name: str
    prepare: Callable[[Any], Run]  # puts the data in the solver's form, and starts no threads
    has_tolerance: bool = True
    threads: tuple[int, ...] = (2, 1)  # the first serves the search for a tolerance
    start_seconds: float = 0  # what a run may take beside the time that it reports


def coefficients(model: Any) -> Vector:
    count = len(getattr(model, "classes_", ()))
    if count > 2:
        by_class = model.coef_ if len(model.coef_) == count else model.coef_.T
        intercepts = np.broadcast_to(np.ravel(getattr(model, "intercept_", 0)), count)
        return np.column_stack([by_class, intercepts]).astype(np.float64)
    intercept = np.ravel(getattr(model, "intercept_", 0))[0]
    return np.append(np.ravel(model.coef_), intercept).astype(np.float64)


def timed(
    fit: Callable[[float, int], Any],
    read: Callable[[Any], Vector] = coefficients,
    remark: Callable[[Any], str] = lambda _: "",
) -> Run:
    def run(tolerance: float, threads: int) -> Answer:
        with threadpool_limits(threads):
            start = time.perf_counter()
            model = fit(tolerance, threads)
            seconds = time.perf_counter() - start
        return Answer(seconds, partial(read, model), remark(model))

    return run


def run_program(program: str, path: Path, /, **settings: object) -> dict[str, Any]:
    """Runs one of the compiled benchmarks on a flat file, and returns the JSON that it prints."""
    command = [str(PROGRAMS / program), str(path), *(f"{k}={v}" for k, v in settings.items())]
    environment = dict(os.environ)
    if program == "bench_peers":  # CHOLMOD on its own is faster with the threaded BLAS
        blas = map(str, (ROOT / "build" / "threaded-blas").glob("usr/lib/*/openblas-openmp"))
        environment["LD_LIBRARY_PATH"] = ":".join(blas)
        environment["OMP_NUM_THREADS"] = str(settings["threads"])
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(done.stderr.strip() or f"{program} ended with {done.returncode}")
    report: dict[str, Any] = json.loads(done.stdout)
    return report


@dataclass(frozen=True)
class Fitted:
    solutions: Callable[[], Vector]
    status: str
    ran: str


def estimator_for(problem: Problem, rows: int, l1: float, **arguments: Any) -> Any:
    strength, share = problem.l2 + l1, l1 / (problem.l2 + l1)
    squared = partial(aarbcd.Lasso, l1 / rows) if l1 else partial(aarbcd.Ridge, strength)
    kinds: dict[str, Any] = {
        "squared": squared,
        "logistic": partial(aarbcd.LogisticRegression, C=1 / strength, l1_ratio=share),
        "softmax": partial(aarbcd.LogisticRegression, C=1 / strength, multi_class="multinomial"),
        "squared-hinge": partial(aarbcd.LinearSVC, "l1" if l1 else "l2", C=1 / strength),
        "hinge": partial(aarbcd.LinearSVC, loss="hinge", C=1 / strength),
    }
    return kinds[problem.loss](fit_intercept=problem.intercept, **arguments)


def fit_ours(
    problem: Problem, data: Data, matrix: Any, l1: float | None = None, **arguments: Any
) -> Fitted:
    """A path finds its own grid, which is the problem's."""
    if l1 is None:
        l1 = problem.l1_values(data)[-1] if problem.l1_share else 0
    model = estimator_for(problem, len(data.labels), l1, **arguments)
    if problem.values == 1:
        model.fit(matrix, data.labels)
        ran = f"{model.method_}{', dual' if model.form_ == 'dual' else ''}"
        return Fitted(partial(coefficients, model), model.status_, ran)
    path = aarbcd.fit_path(model, matrix, data.labels, values=problem.values, eps=problem.l1_share)
    status = next((each for each in path.statuses if each != "converged"), "converged")
    return Fitted(lambda: np.column_stack([path.coefs.toarray(), path.intercepts]), status, "")


def _estimator(method: str, task: Task) -> Run:
    matrix = task.matrix(task.usual_form)
    l1 = task.problem.l1_values(task.data)[-1] if task.problem.l1_share else 0

    def fit(_: float, threads: int) -> Fitted:
        return fit_ours(task.problem, task.data, matrix, l1, solver=method, n_jobs=threads)

    def remark(fitted: Fitted) -> str:
        if fitted.status != "converged" or method not in ("auto", fitted.ran.split(",")[0]):
            raise RuntimeError(f"{fitted.ran} ended as {fitted.status}")
        return fitted.ran

    return timed(fit, lambda fitted: fitted.solutions(), remark)


def ours(method: str) -> Solver:
    """The Python package with its default tolerance. A run counts only if it is certified, and by
    the method that was asked for."""
    return Solver(f"aarbcd {method}", partial(_estimator, method), has_tolerance=False)
