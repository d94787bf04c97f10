"""The problems of the benchmarks of aarbcd-mpi, as files, and the routine that runs it."""

import json
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.datasets import dump_svmlight_file

from bench.optimum import optimum
from bench.problems import TARGET, Problem, lasso
from bench.solvers import PROGRAMS
from datasets.generators import employment
from datasets.prepare import prepared
from datasets.problem import Data

PROBLEMS = [
    Problem("blog", "squared", 1),
    Problem("flights", "squared", 1),
    Problem("gcide_counts", "squared", 1),
    Problem("flights_late", "logistic", 1),
    Problem("gcide_counts", "hinge", 1),
    lasso("gcide_tfidf", 1e-3),
    lasso("reuters", 2e-3),
]
ONE_PROCESS = [str(PROGRAMS / "aarbcd")]


def on_this_host(ranks: int) -> list[str]:
    launcher = ["mpirun", "--oversubscribe", "--allow-run-as-root", "--bind-to", "none"]
    return under([*launcher, "-n", str(ranks)])


def under(launcher: list[str]) -> list[str]:
    return [*launcher, str(PROGRAMS / "aarbcd-mpi")]


@dataclass(frozen=True)
class Case:
    name: str
    path: Path
    flags: Sequence[str]
    optimum: float | None = None
    problem: Problem | None = None

    def train(self, program: list[str], threads: int = 1) -> dict[str, Any]:
        """The report, with the largest process's peak memory in bytes, and its standard error."""
        command = ["time", "-f", "%M", *program, "train", str(self.path), "-o", "/dev/null"]
        command += ["--json", "--quiet", "--threads", str(threads), *self.flags]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        found: dict[str, Any] = json.loads(done.stdout)
        if self.optimum is not None and abs(found["objective"] / self.optimum - 1) > TARGET:
            raise RuntimeError(f"{self.name}: the fit misses the optimum")
        return {**found, "memory": 1024 * float(done.stderr.split()[-1]), "errors": done.stderr}


def matrix_case(problem: Problem, folder: Path, path: Path) -> Case:
    data = Data.load(prepared(problem.data, folder))
    dump_svmlight_file(data.matrix.tocsr(), data.labels, str(path))
    flags = ["--loss", problem.loss, "--l2", str(problem.l2)]
    flags += ["--l1", str(problem.l1_values(data)[0])] if problem.l1_share else ["--no-intercept"]
    return Case(problem.name, path, flags, optimum(problem, data)[0], problem)


def table_case(name: str, frame: pd.DataFrame, path: Path, absorbed: str) -> Case:
    """The target is y. Its optimum is that of a tight fit in one process."""
    frame.round(5).to_csv(path, index=False)
    flags = ["--target", "y", "--absorb", absorbed, "--l2", "0"]
    tight = Case(name, path, [*flags, "--tol", "1e-10"]).train(ONE_PROCESS, 2)
    return Case(f"{name}, fixed effects", path, flags, tight["objective"])


def workers(kind: str, rows: int, path: Path) -> Case:
    return table_case(f"workers, {kind}", employment(kind, rows), path, "worker,firm,year")


def cases(folder: Path, scratch: Path) -> list[Case]:
    found = [matrix_case(each, folder, scratch / f"{k}") for k, each in enumerate(PROBLEMS)]
    columns = ["arr_delay", "hour", "tailnum", "origin", "dest", "month", "day"]
    flights = pd.read_csv(folder / "flights.csv.gz", usecols=columns)
    flights = flights.rename(columns={"arr_delay": "y"})
    absorbed = "tailnum,origin:dest,month:day"
    found.append(table_case("flights", flights, scratch / "flights.csv", absorbed))
    return [*found, workers("movers", 1_000_000, scratch / "workers.csv")]
