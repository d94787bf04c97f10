"""Fixed effects from a data frame, against fereg, pyfixest and glum; and reading CSV files."""

import importlib
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd
from sklearn.preprocessing import OneHotEncoder

from bench import report
from bench.contest import apart
from bench.outputs import seconds
from bench.race import FAR_BEHIND, LONGEST_SECONDS
from bench.solvers import PROGRAMS, Run, Solver, timed
from bench.table_cases import SUITES, Case
from bench.timing import Timing, time_solver
from datasets.generators import employment
from datasets.problem import Vector

WIDEST_DENSE = 6000  # glum's Newton steps need the square of the levels


def _ours(case: Case, is_tight: bool = False) -> Run:
    def fit(tolerance: float, threads: int) -> Any:
        return case.fit(case.estimator(n_jobs=threads, **({"tol": tolerance} if is_tight else {})))

    def status(model: Any) -> str:
        if model.status_ != "converged":
            raise RuntimeError(model.status_)
        return f"{model.method_}, {int(np.max(model.n_iter_))} epochs"

    return timed(fit, lambda model: np.ravel(model.coef_)[: len(case.numbers)], status)


def _fixest(name: str, demeaner: str | None, case: Case) -> Run:
    package = importlib.import_module(name)
    absorbed = " + ".join(case.absorbed).replace(":", "^")
    formula = f"{case.target} ~ {' + '.join(case.numbers)} | {absorbed}"

    def fit(tolerance: float, _: int) -> Any:
        shared: dict[str, Any] = {"vcov": "iid", "copy_data": False, "store_data": False}
        if demeaner is None:
            shared["fixef_tol"] = tolerance
        else:
            names = ["fixef_tol"] if demeaner == "MapDemeaner" else ["fixef_atol", "fixef_btol"]
            shared["demeaner"] = getattr(package, demeaner)(**dict.fromkeys(names, tolerance))
        if case.loss == "squared":
            return package.feols(formula, case.frame, **shared)
        shared |= {"iwls_tol": tolerance, "iwls_maxiter": 100}
        if case.loss == "logistic":
            return package.feglm(formula, case.frame, family="logit", **shared)
        return package.fepois(formula, case.frame, offset=case.offset, **shared)

    return timed(fit, lambda model: model.coef()[case.numbers].to_numpy())


def _glum(case: Case) -> Run:
    glum = importlib.import_module("glum")
    frame = case.frame
    levels = {term: frame.groupby(term.split(":")).ngroup() for term in case.absorbed}
    matrix = frame[case.numbers].assign(**{k: v.astype("category") for k, v in levels.items()})
    is_narrow = sum(each.max() for each in levels.values()) < WIDEST_DENSE
    is_whole = matrix.notna().all(axis=1) & frame[case.target].notna()
    matrix, frame = matrix[is_whole], frame[is_whole]

    def fit(tolerance: float, _: int) -> Any:
        return glum.GeneralizedLinearRegressor(
            family={"squared": "normal", "logistic": "binomial"}.get(case.loss, case.loss),
            alpha=1e-12,  # it cannot factor collinear levels without one
            l1_ratio=0,
            drop_first=True,
            solver="irls-ls" if is_narrow else "lbfgs",
            gradient_tol=tolerance,
            max_iter=100_000,
        ).fit(matrix, frame[case.target], offset=frame[case.offset] if case.offset else None)

    return timed(fit, lambda model: model.coef_[: len(case.numbers)])


PEERS = [
    Solver("fereg", partial(_fixest, "fereg", None), threads=(2,)),
    Solver("pyfixest", partial(_fixest, "pyfixest", "MapDemeaner"), threads=(2,), start_seconds=1),
    Solver(
        "pyfixest LSMR", partial(_fixest, "pyfixest", "LsmrDemeaner"), threads=(2,), start_seconds=1
    ),
    Solver("glum", _glum),
]


def race(name: str, case: Case, peers: list[Solver] = PEERS) -> tuple[Timing, Timing]:
    """The coefficients must have six digits of a tight fit by fereg, or else by us. One that
    separation leaves without an estimate is 0 in ours, and counts for nobody."""
    own = apart(_ours(case, is_tight=True), 4 * LONGEST_SECONDS)
    if own is None:
        raise RuntimeError(f"{name}: our tight fit has run out of time")
    theirs = apart(PEERS[0].prepare(case), 4 * LONGEST_SECONDS)
    if theirs is None:
        print(f"{name}: fereg gives no reference in time", flush=True)
    counts, reference = own != 0, own if theirs is None else theirs

    def error_of(solution: Vector) -> float:
        return float(np.abs(solution[counts] / reference[counts] - 1).max())

    best = Timing(f"none within {LONGEST_SECONDS:g} s", LONGEST_SECONDS)
    for peer in peers:
        found = time_solver(peer, case, error_of, FAR_BEHIND * (best.seconds or 0))
        print(f"{name}: {found}", flush=True)
        best = min(best, found, key=lambda each: each.seconds or np.inf)
    return best, time_solver(Solver("aarbcd", _ours, False), case, error_of, LONGEST_SECONDS)


def suite(title: str, folder: Path) -> str:
    rows: list[list[report.Cell]] = []
    ratios = []
    for name, make in SUITES[title].items():
        peer, own = race(name, make(folder))
        ratios.append((peer.seconds or 0) / (own.seconds or np.inf))
        rows.append([name, peer.solver, peer.seconds, own.remark, own.seconds, ratios[-1]])
    rows.append(["geometric mean", *[None] * 4, geometric_mean(ratios) if all(ratios) else None])
    return report.table([title, "fastest peer", "s", "what ran", "s", "times faster"], rows)


def read_with_pandas(path: Path, categorical: list[str]) -> None:
    OneHotEncoder().fit_transform(pd.read_csv(path)[categorical])


def reading(folder: Path, scratch: Path) -> str:
    """From a file to the one-hot matrix."""
    files = [("flights", pd.read_csv(folder / "flights.csv.gz"), "arr_delay", ["hour"])]
    files += [("simple", employment("simple", n * 10**6), "y", ["x1", "x2"]) for n in (1, 3, 10)]
    rows: list[list[report.Cell]] = []
    path = scratch / "table.csv"
    for name, frame, target, numbers in files:
        frame.to_csv(path, index=False)
        categorical = [each for each in frame if each not in (target, *numbers)]
        command = [
            "time",
            "-f",
            "%M",
            str(PROGRAMS / "bench_encode"),
            str(path),
            target,
            *categorical,
        ]
        runs = [subprocess.run(command, capture_output=True, check=True) for _ in range(3)]
        ours = min(float(each.stdout) for each in runs)
        theirs = seconds(partial(read_with_pandas, path, categorical))
        peak = 1024 * int(runs[0].stderr.split()[-1])
        figures = [ours, 1e9 * ours / frame.size, peak / frame.size, theirs, theirs / ours]
        rows.append([name, f"{len(frame):,}", *figures])
    heads = ["file", "rows", "s", "ns a cell", "peak bytes a cell", "pandas (s)", "times faster"]
    return report.table(heads, rows)


def main() -> None:
    parser = report.parser(__doc__)
    parts = [*SUITES, "reading"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        tables = [
            reading(arguments.data, Path(name))
            if part == "reading"
            else suite(part, arguments.data)
            for part in arguments.parts
        ]
    report.write(report.output(arguments, "tables"), *tables)


if __name__ == "__main__":
    main()
