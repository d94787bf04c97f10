"""A problem that is raced against its own list of peers, by the race's method."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bench.problems import TARGET
from bench.race import FAR_BEHIND, LONGEST_SECONDS
from bench.solvers import Run, Solver, coefficients, timed
from bench.timing import Timing, Worker, time_solver
from datasets.problem import Vector

TIGHT = 1e-9  # the tolerance of the fit that stands for the optimum
GREATEST_LEAD = 5  # a peer may take this many times as long as we do


class Contest:
    """Every solution is scored by `objectives`, which shares no code with any solver."""

    def fit(self, **arguments: Any) -> Any:
        """Our estimator, or path, with these further arguments."""
        raise NotImplementedError

    def solution(self, fitted: Any) -> Vector:
        return coefficients(fitted)

    def objectives(self, solution: Vector) -> Vector:
        raise NotImplementedError

    def peers(self) -> list[Solver]:
        """The likely winners first."""
        raise NotImplementedError


def _certified(fitted: Any) -> str:
    statuses = getattr(fitted, "statuses", None) or [fitted.status_]
    if set(statuses) != {"converged"}:
        raise RuntimeError(statuses)
    return f"{np.sum(fitted.epochs if hasattr(fitted, 'statuses') else fitted.n_iter_)} epochs"


def _ours(arguments: dict[str, Any], contest: Contest) -> Run:
    return timed(
        lambda _, threads: contest.fit(n_jobs=threads, **arguments), contest.solution, _certified
    )


def apart(run: Run, limit: float) -> Vector | None:
    """The solution at a tolerance of 1e-12, or None if it takes too long. It runs in a process of
    its own, since the workers are forked and would wait for threads that they lack."""
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:

        def keep(solution: Vector) -> float:
            np.save(file.name, solution)
            return 0

        worker = Worker(run, keep, limit)
        is_done = worker.run(1e-12, 2) is not None
        worker.close()
        return np.load(file.name) if is_done else None


@dataclass
class Judge:
    """A solution below our tight fit would show that the fit is not the optimum, so it fails."""

    contest: Contest

    def __post_init__(self) -> None:
        fit = timed(lambda *_: self.contest.fit(tol=TIGHT), self.contest.solution)
        tight = apart(fit, 20 * LONGEST_SECONDS)
        if tight is None:
            raise RuntimeError("our tight fit has run out of time")
        self._optima = self.contest.objectives(tight)

    def __call__(self, solution: Vector) -> float:
        errors = (self.contest.objectives(solution) - self._optima) / np.abs(self._optima)
        if errors.min() < -TARGET / 10:
            raise ArithmeticError("it is below the optimum")
        return float(errors.max())

    def time_ours(self, **arguments: Any) -> Timing:
        solver = Solver("aarbcd", partial(_ours, arguments), has_tolerance=False)
        return time_solver(solver, self.contest, self, 4 * LONGEST_SECONDS)


def race(contest: Contest, tell: Callable[[Timing], None]) -> tuple[Timing, Timing]:
    """The fastest peer, and ourselves. If none arrives, the limit stands for its time."""
    judge = Judge(contest)
    own = judge.time_ours()
    tell(own)
    longest = max(LONGEST_SECONDS, GREATEST_LEAD * (own.seconds or 0))
    best = Timing(f"none within {longest:.2g} s", longest)
    for peer in contest.peers():
        found = time_solver(peer, contest, judge, min(longest, FAR_BEHIND * (best.seconds or 0)))
        tell(found)
        best = min(best, found, key=lambda each: each.seconds or math.inf)
    return best, own
