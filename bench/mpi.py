"""Counts the rounds of aarbcd-mpi against LIBLINEAR's, and measures its time and memory."""

import ctypes
import importlib
import math
import os
import re
import tempfile
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np

from bench import report
from bench.mpi_cases import ONE_PROCESS, Case, cases, matrix_case, on_this_host, workers
from bench.optimum import optimum
from bench.problems import TARGET, Problem
from datasets.prepare import prepared
from datasets.problem import Data

REPEATS = 9


def peer_rounds(problem: Problem, data: Data) -> tuple[int, bool]:
    """The CG and Newton steps of LIBLINEAR's primal solver, at the loosest tolerance that reaches
    the target, and whether any does. Its log has a line for each Newton step."""
    liblinear = importlib.import_module("liblinear.liblinearutil")
    best = optimum(problem, data)[0]
    kind, cost = ("11", 0.5 / problem.l2) if problem.loss == "squared" else ("0", 1 / problem.l2)
    rounds = 0
    decades = 2.0
    while decades <= 14:
        flags = f"-s {kind} -p 0 -c {cost} -e {10**-decades}"
        with tempfile.TemporaryFile("w+") as log:
            kept = os.dup(1)
            os.dup2(log.fileno(), 1)
            model = liblinear.train(data.labels, data.matrix.tocsr(), flags)
            ctypes.CDLL(None).fflush(None)
            os.dup2(kept, 1)
            log.seek(0)
            rounds = sum(1 + int(steps) for steps in re.findall(r"CG +(\d+)", log.read()))
        w = np.ctypeslib.as_array(model.w, (model.nr_feature,))
        sign = 1 if problem.loss == "squared" else model.get_labels()[0]
        solution = np.zeros(data.matrix.shape[1] + 1)
        solution[: len(w)] = sign * w
        error = problem.objective(data, solution) / best - 1
        if error <= TARGET:
            return rounds, True
        decades += max(0.25, math.log10(error / TARGET) / 4)
    return rounds, False


def rounds(problems: list[Case], folder: Path) -> str:
    """LIBLINEAR's primal solver has only the smooth losses under an l2."""
    rows: list[list[report.Cell]] = []
    shares = []
    for case in problems:
        found, problem = case.train(on_this_host(4)), case.problem
        solver = found["route"][-1]["solver"]
        rows.append([case.name, solver, found["rounds"], found["bytes_sent"] / 1e6, None, None])
        if problem is None or problem.l1_share or problem.loss == "hinge":
            continue
        theirs, reaches = peer_rounds(problem, Data.load(prepared(problem.data, folder)))
        shares.append(found["rounds"] / theirs)
        rows[-1][-2:] = theirs if reaches else f"over {theirs}", shares[-1]
    rows.append(["geometric mean", *[None] * 4, geometric_mean(shares)])
    heads = ["4 ranks", "solver", "rounds", "MB sent", "LIBLINEAR's rounds", "share"]
    return report.table(heads, rows)


def times(problems: list[Case]) -> str:
    """The two take turns, so that they meet the same noise."""
    rows: list[list[report.Cell]] = []
    for case in problems:
        turns = [(case.train(ONE_PROCESS, 2), case.train(on_this_host(2))) for _ in range(REPEATS)]
        seconds = [
            median(each[key] for each in runs)
            for runs in zip(*turns, strict=True)
            for key in ("read_seconds", "solve_seconds")
        ]
        ratios = seconds[3] / seconds[1], sum(seconds[2:]) / sum(seconds[:2])
        rows.append([case.name, *seconds, *ratios])
    heads = ["2 threads: read", "solve", "2 ranks: read", "solve", "ratio of solving", "of both"]
    return report.table(["seconds", *heads], rows)


def memory(folder: Path, scratch: Path) -> str:
    text = matrix_case(Problem("gcide_counts", "squared", 1), folder, scratch / "text").path
    copies = 31
    text.write_bytes(text.read_bytes() * copies)
    rows: list[list[report.Cell]] = []
    for case in (
        Case(f"{copies} copies of gcide_counts", text, ["--l2", "1000"]),
        *(workers(kind, 10_000_000, scratch / f"{kind}.csv") for kind in ("simple", "movers")),
    ):
        alone, shared = case.train(ONE_PROCESS, 2), case.train(on_this_host(4))
        sizes = alone["memory"] / 1e6, shared["memory"] / 1e6
        rows.append([case.name, alone["rows"], *sizes, sizes[1] / sizes[0]])
    heads = ["peak memory", "rows", "one process (MB)", "the largest of 4 ranks (MB)", "share"]
    return report.table(heads, rows)


def main() -> None:
    arguments = report.parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        problems = cases(arguments.data, Path(scratch))
        tables = [rounds(problems, arguments.data), times(problems)]
        tables.append(memory(arguments.data, Path(scratch)))
    report.write(report.output(arguments, "mpi"), *tables)


if __name__ == "__main__":
    main()
