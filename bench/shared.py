"""A shared machine: as many processes as cores, with default threads against one thread each."""

import multiprocessing
import os
import time
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import aarbcd
from bench import report
from datasets.generators import power_law_text

SIZES = (10**4, 10**5, 5 * 10**5, 10**6, 10**7)
ROUNDS = 5
ROUND_SECONDS = 0.3  # a round repeats a short fit for this long

Job = tuple[Callable[..., Any], Any, Any]  # what makes an estimator, and its data


def jobs(nonzeros: int) -> dict[str, Job]:
    data = power_law_text(nonzeros // 25, nonzeros // 50, nonzeros)
    text, y = data.matrix.tocsr(), data.labels
    classes = np.argsort(np.argsort(y)) * 10 // len(y)
    array = np.random.default_rng(0).standard_normal((len(y) // 4, 100), np.float32) / 10
    table = pd.DataFrame({"x": y[::-1], "a": np.arange(len(y)) // 10, "b": classes[::-1]})
    alpha = np.abs(text.T @ (y - y.mean())).max() / len(y) / 20
    return {
        "LinearSVC": (aarbcd.LinearSVC, text, y > 0),
        "Ridge": (aarbcd.Ridge, text, y),
        "Ridge by `aar-bcd`": (partial(aarbcd.Ridge, solver="aar-bcd", form="primal"), text, y),
        "Lasso": (partial(aarbcd.Lasso, alpha), text, y),
        "softmax": (aarbcd.LogisticRegression, text, classes),
        "logistic, dense": (aarbcd.LogisticRegression, array, y[::4] > 0),
        "softmax, dense": (aarbcd.LogisticRegression, array, classes[::4]),
        "RidgeCV": (partial(aarbcd.RidgeCV, cv=4), text, y),
        "fixed effects": (partial(aarbcd.LinearRegression, absorb=["a", "b"]), table, y),
    }


def seconds_for_a_fit(job: Job, threads: int | None) -> float:
    make, matrix, y = job
    start, fits = time.perf_counter(), 0
    while time.perf_counter() < start + ROUND_SECONDS:
        make(n_jobs=threads).fit(matrix, y)
        fits += 1
    return (time.perf_counter() - start) / fits


def work(job: Job, barrier: Any, results: Any) -> None:
    warnings.simplefilter("ignore")
    for _ in range(ROUNDS):
        seconds = []
        for threads in (None, 1):
            barrier.wait()
            seconds.append(seconds_for_a_fit(job, threads))
        results.put(seconds[0] / seconds[1])


def slowdown(job: Job) -> float:
    """The two settings take turns, so that both meet the same noise."""
    context, count = multiprocessing.get_context("fork"), len(os.sched_getaffinity(0))
    shared = job, context.Barrier(count), context.SimpleQueue()
    workers = [context.Process(target=work, args=shared) for _ in range(count)]
    for worker in workers:
        worker.start()
    ratios: list[float] = [shared[2].get() for _ in range(count * ROUNDS)]
    for worker in workers:
        worker.join()
    return median(ratios)


def main() -> None:
    arguments = report.parser(__doc__, needs_data=False).parse_args()
    rows: dict[str, list[report.Cell]] = {}
    for size in SIZES:
        for name, job in jobs(size).items():
            rows.setdefault(name, [name]).append(slowdown(job))
    header = ["times as long, by nonzeros", *(f"{size:.0e}" for size in SIZES)]
    report.write(report.output(arguments, "shared"), report.table(header, list(rows.values())))


if __name__ == "__main__":
    main()
