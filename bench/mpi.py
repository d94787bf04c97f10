"""Counts the rounds of aarbcd-mpi against LIBLINEAR's, and measures its time and memory."""

import ctypes
import importlib
import json
import math
import os
import re
import subprocess
import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from sklearn.datasets import dump_svmlight_file

from bench import report
from bench.optimum import optimum
from bench.problems import TARGET, Problem
from bench.solvers import PROGRAMS
from datasets.prepare import prepared
from datasets.problem import Data

PROBLEMS = [
    Problem("blog", "squared", 1),
    Problem("flights", "squared", 1),
    Problem("gcide_counts", "squared", 1),
    Problem("flights_late", "logistic", 1),
]
LAUNCH = ["mpirun", "--oversubscribe", "--allow-run-as-root", "--bind-to", "none"]
REPEATS = 3
# The model's network: a hop's latency in seconds, and the bytes that a link carries in one.
LATENCY, BANDWIDTH = 25e-6, 1.25e9
MODELLED_COPIES = 1000


def train(path: Path, ranks: int, threads: int, *flags: str) -> tuple[dict[str, Any], float]:
    """The report, and the largest process's peak memory in bytes. No ranks mean the plain tool."""
    launch = [*LAUNCH, "-n", str(ranks)] if ranks else []
    program = PROGRAMS / ("aarbcd-mpi" if ranks else "aarbcd")
    command = ["time", "-f", "%M", *launch, str(program), "train", str(path), "-o", "/dev/null"]
    command += ["--json", "--quiet", "--threads", str(threads), *flags]
    done = subprocess.run(command, capture_output=True, check=True)
    return json.loads(done.stdout), 1024 * float(done.stderr.split()[-1])


def flags_of(problem: Problem) -> list[str]:
    return ["--loss", problem.loss, "--l2", str(problem.l2), "--no-intercept"]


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


def modelled_seconds(found: dict[str, Any], one_rank_seconds: float, machines: int) -> float:
    """For so many copies of the rows. A round climbs a tree and comes down again, and each byte
    crosses a link twice. The work on the rows is shared out."""
    hops = 2 * math.log2(machines)
    network = found["rounds"] * hops * LATENCY + 2 * found["bytes_sent"] / BANDWIDTH
    return float(MODELLED_COPIES * one_rank_seconds / machines + network)


def race(folder: Path, path: Path) -> list[str]:
    counts: list[list[report.Cell]] = []
    times: list[list[report.Cell]] = []
    model: list[list[report.Cell]] = []
    shares, ratios = [], []
    for problem in PROBLEMS:
        data = Data.load(prepared(problem.data, folder))
        dump_svmlight_file(data.matrix.tocsr(), data.labels, str(path))
        found = train(path, 4, 1, *flags_of(problem))[0]
        if found["objective"] > (1 + TARGET) * optimum(problem, data)[0]:
            raise RuntimeError(f"{problem.name}: the fit misses the optimum")
        theirs, reaches = peer_rounds(problem, data)
        shares.append(found["rounds"] / theirs)
        ours = [found["method"], found["rounds"], found["bytes_sent"] / 1e6]
        counts.append([problem.name, theirs if reaches else f"over {theirs}", *ours, shares[-1]])

        seconds = []
        for ranks, threads in ((0, 2), (2, 1)):
            runs = [train(path, ranks, threads, *flags_of(problem))[0] for _ in range(REPEATS)]
            seconds += [
                min(each[key] for each in runs) for key in ("read_seconds", "solve_seconds")
            ]
        ratios.append(sum(seconds[2:]) / sum(seconds[:2]))
        times.append([problem.name, *seconds, seconds[3] / seconds[1], ratios[-1]])
        at = [modelled_seconds(found, 2 * seconds[3], machines) for machines in (16, 256)]
        model.append([problem.name, *at, modelled_seconds(found, 0, 256)])
    counts.append(["geometric mean", *[None] * 4, geometric_mean(shares)])
    times.append(["geometric mean", *[None] * 5, geometric_mean(ratios)])
    counted = ["LIBLINEAR's rounds", "what ran", "rounds", "MB sent", "share"]
    timed = ["2 threads: read", "solve", "2 ranks: read", "solve", "ratio of solving", "of both"]
    modelled = ["16 machines", "256 machines", "of which the network"]
    return [
        report.table(["4 ranks", *counted], counts),
        report.table(["seconds", *timed], times),
        report.table(["a model, in seconds", *modelled], model),
    ]


def memory(folder: Path, path: Path) -> str:
    data = Data.load(prepared("gcide_counts", folder))
    dump_svmlight_file(data.matrix.tocsr(), data.labels, str(path))
    text = path.read_bytes()
    with path.open("ab") as file:
        for _ in range(math.ceil(1e8 / data.matrix.nnz) - 1):
            file.write(text)
    flags = ["--l2", "1000"]
    (found, alone), (_, each) = train(path, 0, 2, *flags), train(path, 4, 1, *flags)
    heads = ["nonzeros", "one process (MB)", "the largest of 4 ranks (MB)", "share"]
    return report.table(heads, [[found["nonzeros"], alone / 1e6, each / 1e6, each / alone]])


def main() -> None:
    arguments = report.parser(__doc__).parse_args()
    with tempfile.NamedTemporaryFile() as file:
        path = Path(file.name)
        tables = [*race(arguments.data, path), memory(arguments.data, path)]
    report.write(report.output(arguments, "mpi"), *tables)


if __name__ == "__main__":
    main()
