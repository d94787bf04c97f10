"""Races the Python package against its peers. Writes a summary, and every solver's time as CSV."""

import csv
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from statistics import geometric_mean

from threadpoolctl import threadpool_limits

from bench import report
from bench.optimum import optimum
from bench.peers import peers
from bench.problems import SUITES, Problem
from bench.solvers import Task, ours
from bench.sparse_peers import sparse_peers
from bench.timing import Timing, time_solver
from datasets.prepare import prepared
from datasets.problem import Data, Vector

LONGEST_SECONDS = 15.0
LONGEST_PATH_SECONDS = 30.0
PATIENCE = 1.15  # a peer this many times slower than the best so far is not waited for


@dataclass
class Outcome:
    suite: str
    problem: Problem
    peers: list[Timing]
    ours: dict[str, Timing]

    @property
    def longest(self) -> float:
        return LONGEST_PATH_SECONDS if self.problem.values > 1 else LONGEST_SECONDS

    @property
    def fastest_peer(self) -> Timing:
        none = Timing(f"none within {self.longest:g} s", self.longest)
        finished = (each for each in self.peers if each.seconds)
        return min(finished, key=lambda each: each.seconds or 0, default=none)

    def ratio(self, method: str) -> float | None:
        own, peer = self.ours[method].seconds, self.fastest_peer.seconds
        return peer / own if peer and own else None


def race(suite: str, problem: Problem, folder: Path, peer_names: list[str]) -> Outcome:
    path = prepared(problem.data, folder)
    task = Task(problem, Data.load(path), path)
    with threadpool_limits(1):  # the workers are forked, and would wait for threads they lack
        least = optimum(problem, task.data)
    outcome = Outcome(suite, problem, [], {})

    def error_of(solution: Vector) -> float:
        return float((problem.objectives(task.data, solution) / least).max() - 1)

    def shown(timing: Timing) -> Timing:
        print(f"{problem.name}: {timing.solver}: {timing.seconds or timing.remark}", flush=True)
        return timing

    for peer in (sparse_peers if problem.l1_share else peers)(task):
        if any(name in peer.name for name in peer_names):
            limit = min(PATIENCE * (outcome.fastest_peer.seconds or 0), outcome.longest)
            outcome.peers.append(shown(time_solver(peer, task, error_of, limit)))
    for method in (
        ("auto", "aar-bcd") if (suite, problem.loss) == ("tuned", "squared") else ["auto"]
    ):
        outcome.ours[method] = shown(time_solver(ours(method), task, error_of, outcome.longest))
    return outcome


def summary(title: str, outcomes: list[Outcome], method: str) -> str:
    rows: list[list[report.Cell]] = []
    for each in outcomes:
        peer, own = each.fastest_peer, each.ours[method]
        times = [peer.solver, peer.seconds, own.remark, own.seconds]
        rows.append([each.problem.name, *times, each.ratio(method)])
    ratios = [each.ratio(method) for each in outcomes]
    mean = geometric_mean(x for x in ratios if x) if all(ratios) else None
    rows.append(["geometric mean", None, None, None, None, mean])
    return report.table([title, "fastest peer", "s", "what ran", "s", "times faster"], rows)


def write_every_solver(outcomes: list[Outcome], path: Path) -> None:
    with path.open("w", newline="") as file:
        names = ["suite", "problem", *(field.name for field in fields(Timing))]
        writer = csv.DictWriter(file, names, lineterminator="\n")
        writer.writeheader()
        for each in outcomes:
            for timing in [*each.ours.values(), *each.peers]:
                cells = {
                    k: f"{v:.3g}" if type(v) is float else v for k, v in asdict(timing).items()
                }
                writer.writerow({"suite": each.suite, "problem": each.problem.name, **cells})


def main() -> None:
    parser = report.parser(__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--only", nargs="+", default=[""], help="problems with this in their name")
    parser.add_argument("--peers", nargs="+", default=[""], help="peers with this in their name")
    arguments = parser.parse_args()
    outcomes = [
        race(suite, problem, arguments.data, arguments.peers)
        for suite in arguments.suites
        for problem in SUITES[suite]
        if any(part in problem.name for part in arguments.only)
    ]
    groups = [(s, [each for each in outcomes if each.suite == s], "auto") for s in arguments.suites]
    groups.append(("`aar-bcd`", [each for each in outcomes if "aar-bcd" in each.ours], "aar-bcd"))
    stem = report.output(arguments, "race")
    write_every_solver(outcomes, stem.with_suffix(".csv"))
    report.write(stem, *(summary(*group) for group in groups if group[1]))


if __name__ == "__main__":
    main()
