"""Times one solver at the loosest tolerance that reaches the target."""

import contextlib
import math
import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from bench.problems import TARGET
from bench.solvers import Run, Solver
from datasets.problem import Vector

REPEATS = 3
RESOLUTION = 0.25  # of the tolerance, in decades
TIGHTEST = 14  # decades
# A process's first run is slower, so a run is cut off only this long after its limit.
GRACE_SECONDS = 0.15
LONG_SECONDS = 1.0  # a slower solver picks its thread count by one run of each

CLOSE_SHARE = 0.85  # of its limit; repeats cannot make up for more
FAR_OFF = 10  # times the target; a run that has used up that share with this error cannot arrive
# The error falls by about two decades for each decade of the tolerance. Where each cut-off run
# costs the second number of seconds or more, the search does not hope for a steeper fall than this.
STEEPEST_FALL = 4
COSTLY_SECONDS = 20.0

Judge = Callable[[Vector], float]  # a solution's relative error


@dataclass
class Timing:
    solver: str
    seconds: float | None = None
    threads: int | None = None
    tolerance: float | None = None
    error: float | None = None
    remark: str = ""


class GaveUpError(Exception):
    pass


class Worker:
    """Runs a solver in a process group of its own, so that a run can be cut off."""

    def __init__(self, run: Run, error_of: Judge, limit: float) -> None:
        self._job, self._limit = (run, error_of), limit
        self._process: Any = None

    @staticmethod
    def _serve(pipe: Connection, run: Run, error_of: Judge) -> None:
        os.setpgrp()
        warnings.simplefilter("ignore")
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        try:
            while True:
                answer = run(*pipe.recv())
                pipe.send((answer.seconds, answer.remark))
                pipe.send(error_of(answer.solution()))
        except Exception as error:  # noqa: BLE001 (whatever a peer raises is its result)
            pipe.send(f"failed: {type(error).__name__}")

    def _receive(self) -> Any:
        try:
            answer = self._pipe.recv()
        except EOFError:
            answer = "crashed"
        if isinstance(answer, str):
            raise GaveUpError(answer)
        return answer

    def run(self, tolerance: float, threads: int) -> tuple[float, float, str] | None:
        """The seconds, the relative error and the solver's remark; None if it was cut off."""
        if self._process is None:
            self._pipe, theirs = multiprocessing.Pipe()
            context = multiprocessing.get_context("fork")
            self._process = context.Process(target=self._serve, args=(theirs, *self._job))
            self._process.start()
            theirs.close()
        self._pipe.send((tolerance, threads))
        if not self._pipe.poll(self._limit):
            self.close()
            return None
        seconds, remark = self._receive()
        return seconds, self._receive(), remark

    def close(self) -> None:
        if self._process is None:
            return
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.join()
        self._process = None


class Trials:
    """Runs a solver, and keeps the best run that reaches the target."""

    def __init__(self, solver: Solver, worker: Worker, limit: float) -> None:
        self._solver, self._worker = solver, worker
        self.best = Timing(solver.name)
        self.least_error = math.inf
        self._limit = limit

    def error_at(self, tolerance: float, threads: int) -> float | None:
        found = self._worker.run(tolerance, threads)
        if found is None:
            return None
        seconds, error, remark = found
        self.least_error = min(self.least_error, error)
        if seconds > max(CLOSE_SHARE * self._limit, LONG_SECONDS) and error > FAR_OFF * TARGET:
            raise GaveUpError(f"over {self._limit:.2g} s")
        if error <= TARGET and seconds < (self.best.seconds or math.inf):
            used = tolerance if self._solver.has_tolerance else None
            self.best = Timing(self._solver.name, seconds, threads, used, error, remark)
        return math.inf if math.isnan(error) else error

    def _is_out_of_reach(self, decades: float) -> bool:
        hoped_for = TARGET * 10 ** (STEEPEST_FALL * decades)
        return self._limit >= COSTLY_SECONDS and hoped_for < self.least_error < math.inf

    def find_tolerance(self) -> float:
        """Walks down by decades, faster while far off, then bisects. A run that is cut off may
        have been asked for too much, so it bounds the search as one that reaches the target does.
        """
        loose, tight, threads = 0.0, 1.0, self._solver.threads[0]
        while (error := self.error_at(10**-tight, threads)) is not None and error > TARGET:
            if tight >= TIGHTEST:
                raise GaveUpError(f"stops at {self.least_error:.0e}")
            loose, tight = tight, tight + (2 if error > 1e4 * TARGET else 1)
        while tight - loose > RESOLUTION and not self._is_out_of_reach(tight - loose):
            middle = (loose + tight) / 2
            error = self.error_at(10**-middle, threads)
            loose, tight = (loose, middle) if error is None or error <= TARGET else (middle, tight)
        return float(10**-tight)

    def repeat(self, tolerance: float, to_beat: float) -> None:
        """The first thread count has had one run. A long one that is well behind gets no more."""
        is_long = (self.best.seconds or 0) > LONG_SECONDS
        for threads in self._solver.threads[is_long:]:
            for _ in range(1 if is_long else REPEATS):
                if self.error_at(tolerance, threads) is None:
                    break
        for _ in range(REPEATS - 1 if is_long and (self.best.seconds or 0) < to_beat else 0):
            self.error_at(tolerance, self.best.threads or 1)


def time_solver(
    solver: Solver, task: Any, error_of: Judge, limit: float, known_tolerance: float | None = None
) -> Timing:
    """A solver is "over" if every tolerance either misses the target or takes over `limit`. A known
    tolerance spares the search, unless it no longer reaches the target."""
    cores = os.sched_getaffinity(0)
    try:
        run = solver.prepare(task)
    except ImportError:
        return Timing(solver.name, remark="not installed")
    os.sched_setaffinity(0, cores)  # importing adelie pins this process to one
    worker = Worker(run, error_of, limit + GRACE_SECONDS + solver.start_seconds)
    trials = Trials(solver, worker, limit)
    try:
        tolerance = known_tolerance or TARGET
        if known_tolerance or not solver.has_tolerance:
            trials.error_at(tolerance, solver.threads[0])
        if solver.has_tolerance and trials.best.seconds is None:
            tolerance = trials.find_tolerance()
        if trials.best.seconds is not None:
            trials.repeat(tolerance, CLOSE_SHARE * limit)
        elif solver.has_tolerance or trials.least_error == math.inf:
            trials.best.remark = f"over {limit:.2g} s"
        else:
            trials.best.remark = f"stops at {trials.least_error:.0e}"
    except GaveUpError as reason:
        trials.best.remark = str(reason)
    finally:
        worker.close()
    return trials.best
