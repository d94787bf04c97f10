"""The solvers that we race. Each gets the data in the form it likes best, outside the timing."""

import importlib
import tempfile
from functools import partial
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.svm import LinearSVC

from bench.solvers import Answer, Run, Solver, Task, run_program, timed
from datasets.problem import Vector

MOST_ITERATIONS = 1_000_000
WIDEST_DENSE = 1000
LOADING_SECONDS_PER_NONZERO = 1e-7  # for a compiled peer to read and convert its file
LIBLINEAR_PRIMAL = {"squared": 11, "logistic": 0, "squared-hinge": 2}
LIBLINEAR_DUAL = {"squared": 12, "logistic": 7, "squared-hinge": 1, "hinge": 3}
LIBLINEAR_THREADED = (0, 1, 2, 3, 11)


def _scikit_learn(form: str, arguments: dict[str, Any], task: Task) -> Run:
    matrix, problem = task.matrix(form), task.problem
    kind = {
        "squared": partial(Ridge, alpha=problem.l2, copy_X=problem.intercept),
        "logistic": partial(LogisticRegression, C=1 / problem.l2),
        "softmax": partial(LogisticRegression, C=1 / problem.l2),
    }.get(problem.loss, partial(LinearSVC, C=1 / problem.l2, loss=problem.loss.replace("-", "_")))

    def fit(tolerance: float, _: int) -> Any:
        shared = {"fit_intercept": problem.intercept, "max_iter": MOST_ITERATIONS}
        return kind(tol=tolerance, **shared, **arguments).fit(matrix, task.data.labels)

    return timed(fit)


def run_liblinear(kind: int, task: Task) -> Run:
    liblinear = importlib.import_module("liblinear.liblinearutil")
    problem = task.problem
    if "liblinear" not in task.forms:
        task.forms["liblinear"] = liblinear.problem(task.data.labels, task.matrix("csr").copy())
    strength = problem.l1_values(task.data)[0] if problem.l1_share else problem.l2
    cost = 1 / (2 * strength) if problem.loss == "squared" else 1 / strength
    flags = f"-q -s {kind} -p 0 -c {cost}" + (" -B 1 -R" if problem.intercept else "")
    if problem.intercept:
        task.forms["liblinear"].set_bias(1)

    def fit(tolerance: float, threads: int) -> Any:
        parallel = f" -m {threads}" if threads > 1 else ""
        return liblinear.train(task.forms["liblinear"], f"{flags} -e {tolerance}{parallel}")

    def read(model: Any) -> Vector:
        columns = task.data.matrix.shape[1]
        size = columns + problem.intercept
        if problem.has_classes:
            order = np.argsort(model.get_labels())
            by_class = np.ctypeslib.as_array(model.w, (size, len(order))).T[order]
            return np.pad(by_class, ((0, 0), (0, columns + 1 - size)))
        sign = 1 if problem.loss == "squared" else model.get_labels()[0]
        solution = np.zeros(columns + 1)
        solution[:size] = sign * np.ctypeslib.as_array(model.w, (size,))
        return solution

    return timed(fit, read)


def _cyanure(solver: str, form: str, task: Task) -> Run:
    estimators = importlib.import_module("cyanure.estimators")
    matrix, problem = task.matrix(form), task.problem
    loss = {"logistic": "logistic", "softmax": "multiclass-logistic"}.get(problem.loss, "sqhinge")
    classifier = partial(estimators.Classifier, loss=loss)
    kind = estimators.Regression if problem.loss == "squared" else classifier
    halved = 2 if problem.loss == "squared-hinge" else 1  # its squared hinge is half of ours

    def fit(tolerance: float, threads: int) -> Any:
        model = kind(
            penalty="l2",
            lambda_1=problem.l2 / (halved * matrix.shape[0]),
            fit_intercept=problem.intercept,
            solver=solver,
            tol=tolerance,
            duality_gap_interval=5,
            max_iter=MOST_ITERATIONS // 10,
            n_threads=threads,
            verbose=False,
        )
        return model.fit(matrix, task.data.labels)

    return timed(fit)


def _glum(solver: str, task: Task) -> Run:
    glum = importlib.import_module("glum")
    matrix, problem = task.matrix("dense" if task.is_dense else "csc"), task.problem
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

    return timed(fit)


def _compiled(method: str, task: Task) -> Run:
    def run(tolerance: float, threads: int) -> Answer:
        with tempfile.NamedTemporaryFile() as file:
            report = run_program(
                "bench_peers",
                task.path,
                method=method,
                l2=task.problem.l2,
                intercept=int(task.problem.intercept),
                tol=tolerance,
                threads=threads,
                repeats=1 if task.data.matrix.nnz > 1e6 else 3,  # a short run needs warm caches
                solution=file.name,
            )
            solution = np.fromfile(file.name)
        return Answer(report["seconds"], lambda: solution)

    return run


def _scikit_learn_solver(name: str, form: str, **arguments: Any) -> Solver:
    direct = name in ("cholesky", "svd")
    prepare = partial(_scikit_learn, form, arguments or {"solver": name})
    return Solver(f"scikit-learn {name} ({form})", prepare, not direct)


def _dense_forms(task: Task) -> list[str]:
    """A solver that is too coarse in float32 may still win in float64."""
    return ["float32", "dense"] if task.problem.is_single else ["dense"]


def _scikit_learn_solvers(task: Task) -> list[Solver]:
    """Its copy of LIBLINEAR would penalise an intercept."""
    solver, problem = _scikit_learn_solver, task.problem
    if "hinge" in problem.loss:
        duals = [] if problem.intercept else [True] if problem.loss == "hinge" else [True, False]
        return [solver(f"LinearSVC {'dual' if d else 'primal'}", "csr", dual=d) for d in duals]
    forms = _dense_forms(task) if task.is_dense else ["csr", "csc"]
    if problem.loss == "softmax":
        is_narrow = task.data.matrix.shape[1] <= WIDEST_DENSE
        names = ["newton-cg", "sag", "lbfgs", "saga", *["newton-cholesky"] * is_narrow]
        both = forms if task.is_dense else forms[:1]
        return [solver(name, form) for name in names for form in both]
    if problem.loss == "squared":
        found = [solver(name, form) for name in ("sparse_cg", "lsqr") for form in forms]
        found += [] if problem.intercept else [solver("cholesky", "csr"), solver("saga", forms[0])]
    else:
        found = [solver(name, form) for name in ("newton-cg", "lbfgs") for form in forms]
        found += [solver("newton-cholesky", "csr"), solver("saga", forms[0])]
        if not problem.intercept:
            found += [solver("liblinear", "csr")]
            found += [solver("liblinear dual", "csr", solver="liblinear", dual=True)]
    return [*found, solver("sag", forms[0])]


def _direct_solvers(task: Task) -> list[Solver]:
    if not task.is_dense and task.data.matrix.shape[1] > WIDEST_DENSE:
        return []
    names = {"squared": ["cholesky", "svd"], "logistic": ["newton-cholesky"]}
    forms = _dense_forms(task)
    return [_scikit_learn_solver(n, f) for n in names.get(task.problem.loss, []) for f in forms]


def _liblinear_solvers(task: Task) -> list[Solver]:
    """Its threaded dual is another algorithm, so it gets a tolerance of its own."""
    loss, found = task.problem.loss, []
    if not task.problem.intercept:
        kind = LIBLINEAR_DUAL[loss]
        for threads in (1, 2) if kind in LIBLINEAR_THREADED else (1,):
            name = f"LIBLINEAR -s {kind}{' -m 2' if threads > 1 else ''}"
            found.append(Solver(name, partial(run_liblinear, kind), threads=(threads,)))
    if loss in LIBLINEAR_PRIMAL:
        kind = LIBLINEAR_PRIMAL[loss]
        found.append(Solver(f"LIBLINEAR -s {kind}", partial(run_liblinear, kind)))
    return found


def peers(task: Task) -> list[Solver]:
    """Those that can state the problem exactly. The likely winners come first, so that the others
    need not be waited for."""
    loss = task.problem.loss
    loading = 0.1 + LOADING_SECONDS_PER_NONZERO * task.data.matrix.nnz

    def compiled(name: str, method: str) -> list[Solver]:
        solver = Solver(name, partial(_compiled, method), method != "cholmod", (2, 1), loading)
        return [solver] if loss == "squared" else []

    def cyanure(solver: str) -> list[Solver]:
        forms = [] if loss == "hinge" else _dense_forms(task) if task.is_dense else ["csr"]
        names = [f"cyanure {solver}{' (float32)' * (form == 'float32')}" for form in forms]
        return [Solver(n, partial(_cyanure, solver, f)) for n, f in zip(names, forms, strict=True)]

    is_wide = task.data.matrix.shape[1] > task.data.matrix.shape[0]
    liblinear = _liblinear_solvers(task)
    glum = [Solver(f"glum {solver}", partial(_glum, solver)) for solver in ("irls-ls", "lbfgs")]
    return [
        *_direct_solvers(task),
        *(liblinear if is_wide else []),
        *compiled("Eigen LSCG (csr)", "lscg-csr"),
        *([] if is_wide else reversed(liblinear)),
        *cyanure("auto"),
        *_scikit_learn_solvers(task),
        *compiled("Eigen LSCG (csc)", "lscg-csc"),
        *cyanure("qning-miso"),
        *cyanure("miso"),
        *(glum if loss in ("squared", "logistic") else []),
        *compiled("CHOLMOD", "cholmod"),
    ]
