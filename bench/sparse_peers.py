"""The solvers that we race under an L1 penalty, on problems with an intercept."""

import importlib
import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.linear_model import Lasso, LogisticRegression

from bench.peers import MOST_ITERATIONS, WIDEST_DENSE, run_liblinear
from bench.solvers import ROOT, Answer, Run, Solver, Task, coefficients, timed
from datasets.problem import Vector

WIDEST_GRAM = 5000
R_SECONDS = 1.5  # to start, and to write its result
R_SECONDS_PER_NONZERO = 3e-7
DENSE = "dense by columns"


def _alphas(task: Task) -> Vector:
    return task.problem.l1_values(task.data) / len(task.data.labels)


def _form(task: Task) -> str:
    return DENSE if task.is_dense else "csc"


def _lasso(form: str, arguments: dict[str, Any], task: Task) -> Run:
    matrix, (alpha,) = task.matrix(form), _alphas(task)

    def fit(tolerance: float, _: int) -> Any:
        model = Lasso(alpha, tol=tolerance, max_iter=MOST_ITERATIONS, random_state=0, **arguments)
        return model.fit(matrix, task.data.labels)

    return timed(fit)


def _saga(task: Task) -> Run:
    matrix = task.matrix("dense" if task.is_dense else "csr")
    cost = 1 / task.problem.l1_values(task.data)[0]
    kind = partial(LogisticRegression, C=cost, l1_ratio=1, solver="saga", max_iter=MOST_ITERATIONS)
    return timed(lambda tolerance, _: kind(tol=tolerance).fit(matrix, task.data.labels))


def _celer(task: Task) -> Run:
    """Its path function takes the column means of a sparse matrix, and a dense one centred."""
    celer = importlib.import_module("celer")
    matrix, alphas, y = task.matrix(_form(task)), _alphas(task), task.data.labels

    def fit(tolerance: float, _: int) -> Any:
        means = np.ravel(matrix.mean(axis=0))
        sparse = {} if task.is_dense else {"X_offset": means, "X_scale": np.ones(len(means))}
        given = matrix - means if task.is_dense else matrix
        limits = {"tol": tolerance, "max_iter": 1000, "prune": True}
        path = celer.celer_path(given, y - y.mean(), "lasso", alphas=alphas, **limits, **sparse)
        return path[1].T, means

    return timed(fit, lambda found: np.column_stack([found[0], y.mean() - found[0] @ found[1]]))


def _skglm(task: Task) -> Run:
    skglm = importlib.import_module("skglm")
    matrix, (alpha,), y = task.matrix(_form(task)), _alphas(task), task.data.labels
    kind = skglm.Lasso if task.problem.loss == "squared" else skglm.SparseLogisticRegression
    some = np.arange(0, len(y), len(y) // 100)
    few = np.asfortranarray(matrix[some]) if task.is_dense else matrix[some]
    with warnings.catch_warnings(action="ignore"):  # compiles it, outside the timing
        kind(alpha, max_iter=2, max_epochs=20).fit(few, y[some])
    return timed(lambda tol, _: kind(alpha, tol=tol, max_iter=1000).fit(matrix, y), coefficients)


def _adelie(lead_in: int, task: Task) -> Run:
    """With `lead_in` it comes to a single value along so many larger ones."""
    adelie = importlib.import_module("adelie")
    matrix, alphas, y = task.matrix(_form(task)), _alphas(task), task.data.labels
    if lead_in:
        alphas = np.geomspace(alphas[0] / task.problem.l1_share, alphas[0], lead_in + 1)
    glm = (
        adelie.glm.gaussian(y)
        if task.problem.loss == "squared"
        else adelie.glm.binomial((y > 0) * 1.0)
    )
    wrap = adelie.matrix.dense if task.is_dense else adelie.matrix.sparse

    def fit(tolerance: float, threads: int) -> Any:
        return adelie.grpnet(
            wrap(matrix, n_threads=threads),
            glm,
            lmda_path=alphas,
            tol=tolerance,
            irls_tol=tolerance,
            max_iters=10**9,
            early_exit=False,
            progress_bar=False,
            n_threads=threads,
        )

    def read(state: Any) -> Vector:
        return np.column_stack([state.betas.toarray(), state.intercepts])[-task.problem.values :]

    return timed(fit, read)


def _glmnet(dense: bool, kind: str, task: Task) -> Run:
    if shutil.which("Rscript") is None:
        raise ImportError("R is not installed")
    family = "gaussian" if task.problem.loss == "squared" else "binomial"

    def run(tolerance: float, _: int) -> Answer:
        with tempfile.TemporaryDirectory() as folder:
            alphas, solutions = Path(folder, "alphas"), Path(folder, "solutions")
            np.savetxt(alphas, _alphas(task))
            words = [task.path, family, dense, kind, tolerance, alphas, solutions]
            command = ["Rscript", ROOT / "bench" / "glmnet.R", *words]
            seconds = float(subprocess.check_output(list(map(str, command))))
            found = np.fromfile(solutions).reshape(task.problem.values, -1)
        return Answer(seconds, lambda: found)

    return run


def _path_peers(task: Task) -> list[Solver]:
    squared, columns = task.problem.loss == "squared", task.data.matrix.shape[1]
    loading = R_SECONDS + R_SECONDS_PER_NONZERO * task.data.matrix.nnz

    def glmnet(name: str, dense: bool, kind: str) -> list[Solver]:
        return [Solver(name, partial(_glmnet, dense, kind), threads=(1,), start_seconds=loading)]

    has_gram = squared and columns <= WIDEST_DENSE
    return [
        *(glmnet("glmnet covariance", task.is_dense, "covariance") if has_gram else []),
        *(glmnet("glmnet covariance (dense)", True, "covariance") if has_gram else []),
        *glmnet("glmnet", task.is_dense, "naive"),
        Solver("adelie", partial(_adelie, 0), threads=(1, 2)),
        *([Solver("celer", _celer)] if squared else []),
    ]


def sparse_peers(task: Task) -> list[Solver]:
    """Those that can state the problem exactly, the likely winners first. celer's logistic
    regression has no intercept, and scikit-learn's copy of LIBLINEAR would penalise it."""
    if task.problem.values > 1:
        return _path_peers(task)
    (rows, columns), form = task.data.matrix.shape, _form(task)

    def lasso(name: str, form: str, **arguments: Any) -> Solver:
        return Solver(f"scikit-learn {name}", partial(_lasso, form, arguments))

    adelie = [
        Solver("adelie", partial(_adelie, 0), threads=(1, 2)),
        Solver("adelie along 10 values", partial(_adelie, 10), threads=(1, 2)),
    ]
    skglm = Solver("skglm", _skglm, threads=(1,))
    if task.problem.loss == "logistic":
        liblinear = [
            Solver(
                f"LIBLINEAR -s 6{' -m 2' * (count - 1)}",
                partial(run_liblinear, 6),
                threads=(count,),
            )
            for count in (1, 2)
        ]
        return [*adelie, *liblinear, skglm, Solver("scikit-learn saga", _saga, threads=(1,))]
    has_gram = columns <= min(rows, WIDEST_GRAM if task.is_dense else WIDEST_DENSE)
    return [
        *([lasso("precompute", DENSE, precompute=True)] if has_gram else []),
        *([skglm, *adelie] if task.is_dense else [*adelie, skglm]),
        Solver("celer", _celer),
        lasso("cyclic", form),
        lasso("random", form, selection="random"),
    ]
