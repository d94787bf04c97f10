"""Times one solver at the loosest tolerance that reaches the target."""

import contextlib
import multiprocessing
import os
import signal
import warnings
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from bench.problems import TARGET
from bench.solvers import FactoredError, Solver, Task

THREAD_COUNTS = (2, 1)
REPEATS = 3
SLACK_SECONDS = 0.5  # for starting a program and scoring its answer


@dataclass
class Timing:
    solver: str
    seconds: float | None = None
    threads: int = 0
    tolerance: float = 0
    note: str = ""
    trials: list[tuple[float, float]] = field(default_factory=list)  # seconds, relative error


class GaveUpError(Exception):
    pass


class Worker:
    """Runs a solver in a process group of its own, so that one that hangs can be ended."""

    def __init__(self, solver: Solver, task: Task, optimum: float) -> None:
        self._pipe, theirs = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork")
        self._process = context.Process(target=self._serve, args=(theirs, solver, task, optimum))
        self._process.start()
        theirs.close()

    @staticmethod
    def _serve(pipe: Connection, solver: Solver, task: Task, optimum: float) -> None:
        os.setpgrp()
        warnings.simplefilter("ignore")
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        try:
            run = solver.prepare(task)
            pipe.send((0.0, 0.0))
            while True:
                seconds, solution = run(*pipe.recv())
                pipe.send((seconds, task.problem.objective(task.data, solution) / optimum - 1))
        except ImportError:
            pipe.send("not installed")
        except FactoredError:
            pipe.send("only factors")
        except Exception as error:  # noqa: BLE001 (whatever a peer raises is its result)
            pipe.send(f"failed: {type(error).__name__}")

    def receive(self, limit: float, note: str) -> tuple[float, float]:
        if not self._pipe.poll(limit):
            raise GaveUpError(note)
        try:
            answer: str | tuple[float, float] = self._pipe.recv()
        except EOFError:
            answer = "crashed"
        if isinstance(answer, str):
            raise GaveUpError(answer)
        return answer

    def run(
        self, tolerance: float, threads: int, repeats: int, limit: float
    ) -> tuple[float, float]:
        self._pipe.send((tolerance, threads, repeats))
        return self.receive(repeats * limit + SLACK_SECONDS, f"over {limit:.2g} s")

    def close(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid or 0, signal.SIGKILL)
        self._process.join()


def _loosest_tolerance(worker: Worker, timing: Timing, limit: float) -> float:
    """Walks down by decades, faster while far off, then bisects to a quarter of a decade."""

    def reaches(exponent: float) -> bool:
        timing.trials.append(worker.run(10**-exponent, THREAD_COUNTS[0], 1, limit))
        return timing.trials[-1][1] <= TARGET

    loose, tight = 0.0, 1.0
    while not reaches(tight):
        if tight >= 14:
            raise GaveUpError(f"stops at {min(error for _, error in timing.trials):.0e}")
        loose, tight = tight, tight + (2 if timing.trials[-1][1] > 1e4 * TARGET else 1)
    while tight - loose > 0.25:
        middle = (loose + tight) / 2
        loose, tight = (loose, middle) if reaches(middle) else (middle, tight)
    return float(10**-tight)


def time_solver(
    solver: Solver, task: Task, optimum: float, limit: float, tolerance: float | None = None
) -> Timing:
    """Gives up on a solver once one run takes over `limit` seconds."""
    timing = Timing(solver.name)
    worker = Worker(solver, task, optimum)

    def measure(threads: int, repeats: int) -> None:
        seconds, error = worker.run(timing.tolerance, threads, repeats, limit)
        timing.trials.append((seconds, error))
        if error <= TARGET and (timing.seconds is None or seconds < timing.seconds):
            timing.seconds, timing.threads = seconds, threads

    try:
        worker.receive(120, "could not take the data")
        if not solver.has_tolerance:
            tolerance = TARGET
            worker.run(tolerance, THREAD_COUNTS[0], 1, limit)
        timing.tolerance = tolerance or _loosest_tolerance(worker, timing, limit)
        # A slow solver picks its thread count by one run of each, and then repeats the better.
        is_slow = any(seconds > 1 for seconds, _ in timing.trials)
        for threads in THREAD_COUNTS:
            measure(threads, 1 if is_slow else REPEATS)
        if is_slow and timing.threads:
            measure(timing.threads, REPEATS - 1)
    except GaveUpError as reason:
        timing.note = str(reason)
    finally:
        worker.close()
    if timing.seconds is None and not timing.note:
        reached = [seconds for seconds, error in timing.trials if error <= TARGET]
        timing.seconds = min(reached, default=None)  # a randomised solver that reached it once
        timing.note = "" if reached else "misses the target"
    return timing
