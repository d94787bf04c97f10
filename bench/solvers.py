"""Every solver in the race, behind one interface. Each gets the data in the form it likes best,
and converting to that form is not timed."""

import importlib
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression, Ridge
from threadpoolctl import threadpool_limits

from bench.problems import Problem
from datasets.problem import Data, Vector

ROOT = Path(__file__).parent.parent
PROGRAMS = ROOT / "build" / "dev"
MOST_ITERATIONS = 100_000
WIDEST_DENSE = 1000

# (tolerance, threads, repeats) -> the best time, and the coefficients followed by the intercept
Run = Callable[[float, int, int], tuple[float, Vector]]


@dataclass(frozen=True)
class Task:
    problem: Problem
    data: Data
    path: Path


@dataclass(frozen=True)
class Solver:
    name: str
    prepare: Callable[[Task], Run]
    has_tolerance: bool = True


class FactoredError(Exception):
    """A block method was asked for, and the whole problem was factored instead."""


def _timed(fit: Callable[[float, int], Any], read: Callable[[Any], Vector]) -> Run:
    def run(tolerance: float, threads: int, repeats: int) -> tuple[float, Vector]:
        times = []
        with threadpool_limits(threads):
            for _ in range(repeats):
                start = time.perf_counter()
                model = fit(tolerance, threads)
                times.append(time.perf_counter() - start)
        return min(times), read(model)

    return run


def _coefficients(model: Any) -> Vector:
    return np.append(np.ravel(model.coef_), np.ravel(getattr(model, "intercept_", 0))[0])


def _matrix(task: Task, form: str) -> Any:
    matrix = task.data.matrix
    return matrix.toarray(order="C") if form == "dense" else matrix.asformat(form)


def _scikit_learn(solver: str, form: str, task: Task, **more: Any) -> Run:
    matrix, problem = _matrix(task, form), task.problem
    shared = {"solver": solver, "fit_intercept": problem.intercept, "max_iter": MOST_ITERATIONS}

    def fit(tolerance: float, _: int) -> Any:
        model = (
            Ridge(alpha=problem.l2, tol=tolerance, copy_X=problem.intercept, **shared)
            if problem.loss == "squared"
            else LogisticRegression(C=1 / problem.l2, tol=tolerance, **shared, **more)
        )
        return model.fit(matrix, task.data.labels)

    return _timed(fit, _coefficients)


def _liblinear(kind: int, task: Task) -> Run:
    liblinear = importlib.import_module("liblinear.liblinearutil")
    problem = task.problem
    data = liblinear.problem(task.data.labels, task.data.matrix.tocsr())
    cost = 1 / (2 * problem.l2) if problem.loss == "squared" else 1 / problem.l2
    flags = f"-q -s {kind} -p 0 -c {cost}" + (" -B 1 -R" if problem.intercept else "")

    def fit(tolerance: float, threads: int) -> Any:
        parallel = f" -m {threads}" if threads > 1 and kind in (0, 11) else ""
        return liblinear.train(data, f"{flags} -e {tolerance}{parallel}")

    def read(model: Any) -> Vector:
        sign = 1 if problem.loss == "squared" else model.get_labels()[0]
        columns = task.data.matrix.shape[1]
        solution = np.zeros(columns + 1)
        size = columns + problem.intercept
        solution[:size] = sign * np.ctypeslib.as_array(model.w, (size,))
        return solution

    return _timed(fit, read)


def _cyanure(solver: str, task: Task) -> Run:
    estimators = importlib.import_module("cyanure.estimators")
    matrix, problem = _matrix(task, "csr"), task.problem
    classifier = partial(estimators.Classifier, loss="logistic")
    kind = estimators.Regression if problem.loss == "squared" else classifier

    def fit(tolerance: float, threads: int) -> Any:
        model = kind(
            penalty="l2",
            lambda_1=problem.l2 / matrix.shape[0],
            fit_intercept=problem.intercept,
            solver=solver,
            tol=tolerance,
            duality_gap_interval=5,
            max_iter=MOST_ITERATIONS,
            n_threads=threads,
            verbose=False,
        )
        return model.fit(matrix, task.data.labels)

    return _timed(fit, _coefficients)


def _glum(solver: str, task: Task) -> Run:
    glum = importlib.import_module("glum")
    matrix, problem = task.data.matrix, task.problem
    squared = problem.loss == "squared"
    labels = task.data.labels if squared else (task.data.labels > 0).astype(float)

    def fit(tolerance: float, _: int) -> Any:
        return glum.GeneralizedLinearRegressor(
            family="normal" if squared else "binomial",
            alpha=problem.l2 / matrix.shape[0],
            l1_ratio=0,
            fit_intercept=problem.intercept,
            solver=solver,
            gradient_tol=tolerance,
            max_iter=MOST_ITERATIONS,
        ).fit(matrix, labels)

    return _timed(fit, _coefficients)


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


def compiled(program: str, method: str, task: Task, **more: object) -> Run:
    def run(tolerance: float, threads: int, repeats: int) -> tuple[float, Vector]:
        with tempfile.NamedTemporaryFile() as solution:
            report = run_program(
                program,
                task.path,
                method=method,
                loss=task.problem.loss,
                l2=task.problem.l2,
                intercept=int(task.problem.intercept),
                tol=tolerance,
                threads=threads,
                repeats=repeats,
                solution=solution.name,
                **more,
            )
            if method != "auto" and report.get("factored"):
                raise FactoredError
            return report["seconds"], np.fromfile(solution.name)

    return run


def ours() -> list[Solver]:
    methods = ("auto", "aar-bcd")
    return [Solver(f"aarbcd {each}", partial(compiled, "bench_fit", each)) for each in methods]


def _scikit_learn_solvers(task: Task) -> list[Solver]:
    def solver(name: str, form: str, **more: Any) -> Solver:
        label = f"scikit-learn {name}{' dual' if more else ''} ({form})"
        direct = name in ("cholesky", "svd")
        return Solver(label, partial(_scikit_learn, name, form, **more), not direct)

    problem = task.problem
    dense = ["dense"] if task.data.matrix.shape[1] <= WIDEST_DENSE else []
    if problem.loss == "squared":
        found = [solver(name, form) for name in ("cholesky", "svd") for form in dense]
        iterative = ["sparse_cg", "lsqr"]
        found += [] if problem.intercept else [solver("cholesky", "csr"), solver("saga", "csr")]
    else:
        found = [solver("newton-cholesky", form) for form in [*dense, "csr"]]
        iterative = ["newton-cg", "lbfgs"]
        found += [solver("saga", "csr")]
        if not problem.intercept:  # it would penalise one
            found += [solver("liblinear", "csr"), solver("liblinear", "csr", dual=True)]
    fast = [solver(name, form) for name in iterative for form in ("csr", "csc")]
    return [*(found + fast if dense else fast + found), solver("sag", "csr")]


def peers(task: Task) -> list[Solver]:
    """Those that can state the problem exactly."""
    squared, intercept = task.problem.loss == "squared", task.problem.intercept
    found = _scikit_learn_solvers(task)  # first, so that its own best is known
    found += [
        Solver(f"Eigen LSCG ({form})", partial(compiled, "bench_peers", f"lscg-{form}"))
        for form in (("csr", "csc") if squared else ())
    ]
    found.append(Solver("LIBLINEAR primal", partial(_liblinear, 11 if squared else 0)))
    if not intercept:
        found.append(Solver("LIBLINEAR dual", partial(_liblinear, 12 if squared else 7)))
    found += [Solver(f"cyanure {s}", partial(_cyanure, s)) for s in ("auto", "qning-miso", "miso")]
    found += [Solver(f"glum {s}", partial(_glum, s)) for s in ("irls-ls", "lbfgs")]
    if squared:
        found.append(Solver("CHOLMOD", partial(compiled, "bench_peers", "cholmod"), False))
    return found
