"""Races aarbcd against its peers, and writes a table and plots of error against time."""

import argparse
import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import geometric_mean

from matplotlib.ticker import LogLocator
from threadpoolctl import threadpool_limits

from bench import report
from bench.problems import OTHERS, SUITE, TARGET, Problem
from bench.solvers import Task, ours, peers
from bench.timing import Timing, time_solver
from datasets.prepare import prepared
from datasets.problem import Data

FIRST_LIMIT = 15.0
PATIENCE = 1.3  # a peer this many times slower than the best so far is not waited for


@dataclass
class Outcome:
    problem: Problem
    nonzeros: int
    optimum: float
    timings: list[Timing]

    def best(self, prefix: str = "") -> Timing:
        """The fastest solver whose name starts so; by default, the fastest peer."""
        return min(
            (
                each
                for each in self.timings
                if each.solver.startswith(prefix) and (prefix or "aarbcd" not in each.solver)
            ),
            key=lambda each: each.seconds or float("inf"),
            default=Timing(""),
        )

    def seconds(self, name: str) -> float | None:
        return next((each.seconds for each in self.timings if each.solver == name), None)


def race(problem: Problem, folder: Path) -> Outcome:
    path = prepared(problem.data, folder)
    task = Task(problem, Data.load(path), path)
    with threadpool_limits(1):
        optimum = problem.optimum(task.data)
    outcome = Outcome(problem, task.data.matrix.nnz, optimum, [])

    def record(timing: Timing) -> None:
        outcome.timings.append(timing)
        print(f"{problem.name}: {timing.solver}: {timing.seconds or timing.note}", flush=True)

    for peer in peers(task):
        lead = outcome.best().seconds or FIRST_LIMIT
        record(time_solver(peer, task, optimum, min(FIRST_LIMIT, PATIENCE * lead)))
    for solver in ours():
        record(time_solver(solver, task, optimum, FIRST_LIMIT))
        certified = replace(solver, name=f"{solver.name}, certified")
        record(time_solver(certified, task, optimum, FIRST_LIMIT, tolerance=TARGET))
    return outcome


def _ratio(slower: float | None, faster: float | None) -> float | None:
    return slower / faster if slower and faster else None


def summary(outcomes: list[Outcome]) -> str:
    rows: list[list[report.Cell]] = []
    for each in outcomes:
        peer = each.best()
        auto, aar_bcd = each.seconds("aarbcd auto"), each.seconds("aarbcd aar-bcd")
        certified = next(t for t in each.timings if t.solver == "aarbcd auto, certified")
        two_threads, one_thread = (seconds for seconds, _ in certified.trials)
        ratios = [
            _ratio(peer.seconds, auto),
            _ratio(peer.seconds, aar_bcd),
            _ratio(each.best("scikit-learn").seconds, aar_bcd),
            _ratio(certified.seconds, auto),
            one_thread / two_threads,
        ]
        rows.append([each.problem.name, peer.solver, peer.seconds, auto, aar_bcd, *ratios])
    means = [[x for x in column if isinstance(x, float)] for column in zip(*rows, strict=True)][5:]
    rows.append(["geometric mean", *[None] * 4, *(geometric_mean(x) if x else None for x in means)])
    header = ["problem", "fastest peer", "peer (s)", "`auto` (s)", "`aar-bcd` (s)", "peer / `auto`"]
    header += ["peer / `aar-bcd`", "scikit-learn / `aar-bcd`", "certified / `auto`"]
    return report.table([*header, "1 / 2 threads"], rows)


def details(outcomes: list[Outcome]) -> str:
    names = dict.fromkeys(timing.solver for each in outcomes for timing in each.timings)
    cells = [{t.solver: t.seconds or t.note for t in each.timings} for each in outcomes]
    rows: list[list[report.Cell]] = [
        [name, *(column.get(name) for column in cells)] for name in sorted(names, key=str.lower)
    ]
    return report.table(["seconds to 1e-6", *(each.problem.name for each in outcomes)], rows)


def plot(outcomes: list[Outcome], path: Path) -> None:
    figure, panels = report.panels(len(outcomes), columns=4)
    for panel, each in zip(panels, outcomes, strict=False):
        finished = sorted((t for t in each.timings if t.seconds), key=lambda t: t.seconds or 0)
        shown = [t for t in finished if t.solver in ("aarbcd auto", "aarbcd aar-bcd")]
        shown += [t for t in finished if "aarbcd" not in t.solver][:3]
        for timing in shown:
            # Each point is a whole run. One that is slower than a more accurate one is left out.
            front: list[tuple[float, float]] = []
            for seconds, error in sorted(timing.trials):
                if not front or max(error, 1e-9) < 0.9 * front[-1][1]:
                    front.append((seconds, max(error, 1e-9)))
            panel.loglog(
                *zip(*front, strict=True), label=timing.solver, **report.style(timing.solver)
            )
        panel.axhline(TARGET, color="grey", linewidth=0.7)
        panel.set(title=each.problem.name, xlabel="seconds", ylabel="relative objective error")
        panel.set_ylim(3e-10, 1e4)  # with room for the legend
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.legend(fontsize=7, loc="upper right")
    report.save(figure, path)


def main() -> None:
    parser = report.parser(__doc__)
    parser.add_argument("--others", action="store_true", help="race the carry-over problems")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="race these problems alone")
    arguments: argparse.Namespace = parser.parse_args()
    problems = OTHERS if arguments.others else SUITE
    outcomes = [race(p, arguments.data) for p in problems if p.name in (arguments.only or [p.name])]
    stem = report.output(arguments, "others" if arguments.others else "race")
    stem.with_suffix(".json").write_text(json.dumps([asdict(each) for each in outcomes]))
    report.write(stem, summary(outcomes), details(outcomes))
    plot(outcomes, stem.with_suffix(".png"))


if __name__ == "__main__":
    main()
