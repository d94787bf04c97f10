"""Compares two builds on every benchmark problem: the solver, epochs, objective, bits and time.

It records the installed package, and compares that with a record of an earlier build. A change that
only moves or renames code must leave every problem's bits alone."""

import hashlib
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import aarbcd
from bench import report, table_cases
from bench.problems import SUITES, Problem
from bench.solvers import ROOT, Task, estimator_for
from datasets.prepare import prepared
from datasets.problem import Data

Record = dict[str, Any]
REPEATED_UNDER_SECONDS = 0.5  # a quicker fit is timed three times, since noise would hide a change


def digest(values: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()[:16]


def record_of(fitted: Any) -> Record:
    if hasattr(fitted, "statuses"):
        figures = "path", fitted.statuses[-1], fitted.epochs.sum(), fitted.objectives.sum()
        bits = digest(fitted.coefs.data)
    else:
        solver = f"{fitted.method_}{', dual' * (fitted.form_ == 'dual')}"
        figures = solver, fitted.status_, np.max(fitted.n_iter_), fitted.objective_
        bits = digest(fitted.coef_)
    names = "solver", "status", "epochs", "objective"
    return dict(zip(names, figures, strict=True)) | {"bits": bits}


def measure(fit: Callable[[], Any]) -> Record:
    times: list[float] = []
    while not times or (len(times) < 3 and times[0] < REPEATED_UNDER_SECONDS):
        start = time.perf_counter()
        fitted = fit()
        times.append(time.perf_counter() - start)
    return record_of(fitted) | {"seconds": min(times)}


def matrix_fit(problem: Problem, method: str, folder: Path) -> Callable[[], Any]:
    path = prepared(problem.data, folder)
    task = Task(problem, Data.load(path), path)
    matrix, labels = task.matrix("dense" if task.is_dense else "csr"), task.data.labels
    l1 = problem.l1_values(task.data)[-1] if problem.l1_share else 0
    model = estimator_for(problem, len(labels), l1, solver=method, n_jobs=2)
    if problem.values == 1:
        return partial(model.fit, matrix, labels)
    return partial(
        aarbcd.fit_path, model, matrix, labels, values=problem.values, eps=problem.l1_share
    )


def fits(folder: Path, only: list[str]) -> Iterator[tuple[str, Callable[[], Any]]]:
    def is_wanted(name: str) -> bool:
        return any(part in name for part in only)

    for suite, problems in SUITES.items():
        for problem in problems:
            methods = ["auto", *["aar-bcd"] * ((suite, problem.loss) == ("tuned", "squared"))]
            for method in methods:
                if is_wanted(name := f"{suite}: {problem.name}, {method}"):
                    yield name, matrix_fit(problem, method, folder)
    for suite in ("tables", "other tables"):
        for title, make in table_cases.SUITES[suite].items():
            if is_wanted(name := f"{suite}: {title}"):
                case = make(folder)
                yield name, partial(case.fit, case.estimator(n_jobs=2))


def record_revision(revision: str, arguments: list[str], path: Path) -> None:
    """Builds a revision's package, and runs this script on it."""
    package = ROOT / "build" / "pinned" / revision
    install = "pip", "install", "-q", "--no-deps", "--upgrade", "--target", str(package)
    subprocess.run([sys.executable, "-m", *install, f"git+file://{ROOT}@{revision}"], check=True)
    command = [sys.executable, "-m", "bench.pin", *arguments, "--record", str(path)]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": f"{package}:{ROOT}"})


def comparison(old: dict[str, Record], new: dict[str, Record]) -> str:
    rows: list[list[report.Cell]] = []
    for name, now in new.items():
        before = old.get(name, now)
        if now["bits"] == before["bits"] and now["epochs"] == before["epochs"]:
            change = "same bits"
        else:
            keys = [key for key in ("solver", "status", "epochs") if before[key] != now[key]]
            moved = [f"{key} {before[key]} to {now[key]}" for key in keys]
            rise = (now["objective"] - before["objective"]) / abs(before["objective"])
            change = "; ".join([*moved, f"objective {rise:+.0e}"])
        rows.append([name, change, now["seconds"], now["seconds"] / before["seconds"]])
    mean = geometric_mean(float(row[-1] or 1) for row in rows)
    rows.append(["geometric mean", None, None, mean])
    return report.table(["problem", "change", "s", "times as long"], rows)


def main() -> None:
    parser = report.parser(__doc__)
    parser.add_argument("--record", type=Path, help="write this build's record here")
    parser.add_argument("--against", help="an earlier record, or a git revision to build")
    parser.add_argument("--only", nargs="+", default=[""], help="problems with this in their name")
    arguments = parser.parse_args()
    earlier = Path(arguments.against or ".")
    if not earlier.exists():
        earlier = report.output(arguments, "pinned.json")
        record_revision(arguments.against, [arguments.data, "--only", *arguments.only], earlier)

    warnings.simplefilter("ignore")
    records = {name: measure(fit) for name, fit in fits(arguments.data, arguments.only)}
    if arguments.record:
        arguments.record.write_text(json.dumps(records, indent=1, default=lambda x: x.item()))
    if arguments.against:
        old = json.loads(earlier.read_text())
        report.write(report.output(arguments, "pin"), comparison(old, records))


if __name__ == "__main__":
    main()
