"""Many outputs at once, against one at a time and against BLAS; their memory; their model files."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import aarbcd
from bench import report
from bench.problems import SUITES
from bench.solvers import estimator_for, run_program
from datasets.generators import topics
from datasets.prepare import prepared
from datasets.problem import Data

TARGETS = 64


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def several_targets(folder: Path) -> str:
    """Each target is a random linear function of the row, with as much noise."""
    matrix = Data.load(prepared("gcide_tfidf", folder)).matrix.tocsr()
    random = np.random.default_rng(0)
    y = matrix @ random.normal(size=(matrix.shape[1], TARGETS))
    y += random.normal(size=y.shape)
    rows: list[list[report.Cell]] = []
    for l2, intercept in ((1, True), (0.01, False)):
        ridge = aarbcd.Ridge(l2, fit_intercept=intercept)
        together = seconds(partial(ridge.fit, matrix, y))
        apart = sum(seconds(partial(ridge.fit, matrix, column), 1) for column in y.T.copy())
        rows.append([f"l2 {l2:g}{', intercept' * intercept}", together, apart, together / apart])
    return report.table([f"{TARGETS} targets", "together (s)", "apart (s)", "ratio"], rows)


def blas_seconds(matrix: Any, classes: int) -> float:
    """X W and X' R, each in the order and with the threads that suit it."""
    w, r = (np.ones((size, classes), matrix.dtype) for size in matrix.shape[::-1])
    products = [[(matrix, w), (w.T, matrix.T)], [(matrix.T, r), (r.T, matrix)]]

    def best(left: Any, right: Any, threads: int) -> float:
        with threadpool_limits(threads):
            return seconds(partial(np.matmul, left, right, out=left @ right), 5)

    return sum(min(best(*pair, t) for pair in orders for t in (1, 2)) for orders in products)


def dense_products(folder: Path) -> str:
    """A sweep's epoch has the same two products, and also its steps and its estimate of the gap."""
    rows: list[list[report.Cell]] = []
    for name in ("embeddings", "all_garments"):
        path = prepared(name, folder)
        data = Data.load(path)
        classes, matrix = len(np.unique(data.labels)), data.matrix.toarray(order="C")
        blas = {kind: blas_seconds(matrix.astype(kind), classes) for kind in ("float32", "float64")}
        ours = run_program("bench_kernels", path, lanes=classes, repeats=10, threads=2)
        sweeps = {"loss": "softmax", "form": "dual", "max_epochs": 12, "matrix": "float32"}
        epoch = min(run_program("bench_fit", path, **sweeps)["epoch_seconds"] for _ in range(3))
        eigen = run_program("bench_peers", path, lanes=classes, repeats=10, threads=2)["seconds"]
        shares = [blas[kind] / ours[kind] for kind in blas]
        shares += [blas["float32"] / each for each in (epoch, eigen)]
        rows.append([name, str(classes), blas["float32"], *shares])
    shown = ["our speed over it", "in float64", "a whole sweep's", "Eigen's products"]
    return report.table(["X W and X' R", "classes", "BLAS in float32 (s)", *shown], rows)


def memory(scratch: Path) -> str:
    rows: list[list[report.Cell]] = []
    for classes in (100, 1000):
        data = topics(100_000, 20_000, classes)
        data.save(scratch / "topics.bin")
        found = run_program(
            "bench_fit", scratch / "topics.bin", loss="squared-hinge", intercept=1, matrix="csr"
        )
        model = 8e-6 * classes * data.matrix.shape[1]
        rows.append([str(classes), found["seconds"], model, 1e-6 * found["own_bytes"] - model])
    return report.table(["classes", "seconds", "the model (MB)", "all else (MB)"], rows)


def files(folder: Path, scratch: Path) -> str:
    rows: list[list[report.Cell]] = []
    path = scratch / "model"
    for problem in SUITES["classes"]:
        data = Data.load(prepared(problem.data, folder))
        model = estimator_for(problem, len(data.labels), 0)
        fit = seconds(partial(model.fit, data.matrix.tocsr(), data.labels))
        save = seconds(partial(aarbcd.save_model, model, path))
        load = seconds(partial(aarbcd.load_model, path))
        rows.append([problem.name, fit, save, load, 1e-6 * path.stat().st_size])
    return report.table(["problem", "fit (s)", "save (s)", "load (s)", "MB"], rows)


def main() -> None:
    parser = report.parser(__doc__)
    names = ["targets", "products", "memory", "files"]
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        parts = {
            "targets": lambda: several_targets(arguments.data),
            "products": lambda: dense_products(arguments.data),
            "memory": lambda: memory(Path(name)),
            "files": lambda: files(arguments.data, Path(name)),
        }
        tables = [parts[part]() for part in arguments.parts]
    report.write(report.output(arguments, "outputs"), *tables)


if __name__ == "__main__":
    main()
