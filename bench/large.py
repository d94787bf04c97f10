"""Large sparse data, from CSR: the share of a fit that is not iterating, how the time for each
nonzero grows, and one fit of a billion nonzeros, which needs 12 GB."""

import re
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import aarbcd
from bench import report
from bench.problems import SUITES
from bench.solvers import run_program
from datasets.generators import power_law_text, text_by_rows
from datasets.prepare import prepared
from datasets.problem import Vector

SIZES = (1e6, 1e7, 1e8)
REPEATS = 3
ROWS_AT_ONCE = 200_000


def best_fit(path: Path, **settings: object) -> dict[str, Any]:
    shared = {"intercept": 1, "matrix": "csr", **settings}
    run = run_program("bench_fit", path, repeats=REPEATS, **shared)
    if not run["converged"]:
        raise RuntimeError(f"{path.stem} did not converge")
    return run


def set_up(folder: Path) -> str:
    rows: list[list[report.Cell]] = []
    for problem in SUITES["large"]:
        run = best_fit(prepared(problem.data, folder), loss=problem.loss, l2=problem.l2)
        share = 1 - run["epochs"] * run["epoch_seconds"] / run["seconds"]
        own = run["own_bytes"] / run["nonzeros"]
        rows.append([problem.name, run["seconds"], int(run["epochs"]), share, own])
    header = ["large", "seconds", "epochs", "share outside them", "own bytes a nonzero"]
    return report.table(header, rows)


def growth() -> str:
    series: dict[str, list[report.Cell]] = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "text.bin"
        for size in map(int, SIZES):
            power_law_text(size // 50, size // 200, size).save(path)
            for method in ("auto", "aar-bcd"):
                run = best_fit(path, method=method)
                for part, key in (("the whole fit", "seconds"), ("an epoch", "epoch_seconds")):
                    series.setdefault(f"`{method}`, {part}", []).append(1e9 * run[key] / size)
    header = ["ns a nonzero", *(f"{size:g}" for size in SIZES)]
    return report.table(header, [[name, *row] for name, row in series.items()])


def status_bytes(key: str) -> float:
    found = re.findall(rf"{key}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * float(found[0])


def relative_gap(model: Any, matrix: Any, y: Vector) -> float:
    """|gradient|^2 / 2 over the objective, at an l2 of 1, in float64 and without the library."""
    w = model.coef_.astype(np.float64)
    gradient, squares = w.copy(), w @ w
    for first in range(0, len(y), ROWS_AT_ONCE):
        rows = matrix[first : first + ROWS_AT_ONCE].astype(np.float64)
        residuals = rows @ w + model.intercept_ - y[first : first + ROWS_AT_ONCE]
        gradient += rows.T @ residuals
        squares += residuals @ residuals
    return float(gradient @ gradient / squares)


def billion() -> str:
    matrix, y = text_by_rows(20_000_000, 5_000_000, 50)
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts again from here
    before, start = status_bytes("VmRSS"), time.perf_counter()
    model = aarbcd.Ridge().fit(matrix, y)
    seconds, own = time.perf_counter() - start, (status_bytes("VmHWM") - before) / matrix.nnz
    row = [str(matrix.nnz), model.status_, int(np.sum(model.n_iter_)), seconds, own]
    header = ["nonzeros", "status", "epochs", "seconds", "own bytes a nonzero", "gap by SciPy"]
    return report.table(header, [[*row, relative_gap(model, matrix, y)]])


def main() -> None:
    parser = report.parser(__doc__)
    names = ["set-up", "growth", "billion"]
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    arguments = parser.parse_args()
    parts = {"set-up": lambda: set_up(arguments.data), "growth": growth, "billion": billion}
    report.write(report.output(arguments, "large"), *(parts[name]() for name in arguments.parts))


if __name__ == "__main__":
    main()
