"""Races the Python package against its peers. Writes a summary, a chart, and every solver's time
as CSV. A later race reads that file: it takes each peer's tolerance from it, and skips the peers
that were far behind."""

import csv
import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from statistics import geometric_mean

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from bench import report
from bench.optimum import optimum
from bench.peers import peers
from bench.problems import SUITES, Problem
from bench.solvers import ROOT, Task, ours
from bench.sparse_peers import sparse_peers
from bench.timing import Timing, time_solver
from datasets.prepare import prepared
from datasets.problem import Data, Vector

LONGEST_SECONDS = 15.0
LONGEST_PATH_SECONDS = 30.0
LONGEST_LARGE_SECONDS = 30.0
GREATEST_LEAD = 10  # that is measured on large data, where waiting for more would take hours
FAR_BEHIND = 1.5  # times the best peer's time, which is more than the noise between runs

Recalled = dict[str, dict[str, dict[str, str]]]  # the file's lines, by problem and solver


@dataclass
class Outcome:
    suite: str
    problem: Problem
    peers: list[Timing]
    ours: dict[str, Timing]

    @property
    def longest(self) -> float:
        """A peer that takes longer counts as if it had finished then."""
        if self.problem.is_large:
            own = self.ours["auto"].seconds
            return min(
                max(GREATEST_LEAD * (own or math.inf), LONGEST_SECONDS), LONGEST_LARGE_SECONDS
            )
        return LONGEST_PATH_SECONDS if self.problem.values > 1 else LONGEST_SECONDS

    @property
    def fastest_peer(self) -> Timing:
        none = Timing(f"none within {self.longest:.3g} s", self.longest)
        finished = (each for each in self.peers if each.seconds)
        return min(finished, key=lambda each: each.seconds or 0, default=none)

    def ratio(self, method: str) -> float | None:
        own, peer = self.ours[method].seconds, self.fastest_peer.seconds
        return peer / own if peer and own else None


def recall(path: Path) -> Recalled:
    recalled: Recalled = {}
    with path.open(newline="") as file:
        for line in csv.DictReader(file):
            recalled.setdefault(line["problem"], {})[line["solver"]] = line
    return recalled


def far_behind(earlier: dict[str, dict[str, str]]) -> dict[str, str]:
    """The peers that an earlier race has ruled out, with its remarks."""
    lines = {name: line for name, line in earlier.items() if not name.startswith("aarbcd")}
    times = {name: float(line["seconds"]) for name, line in lines.items() if line["seconds"]}
    limit = FAR_BEHIND * min(times.values(), default=0)
    slow = {name: f"took {each:.2g} s" for name, each in times.items() if each > limit}
    failed = {name: line["remark"] for name, line in lines.items() if name not in times}
    return {name: why for name, why in (slow | failed).items() if why != "not installed"}


def race(
    suite: str, problem: Problem, folder: Path, peer_names: list[str], recalled: Recalled
) -> Outcome:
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

    has_own_method = suite == "large" or (suite, problem.loss) == ("tuned", "squared")
    for method in ("auto", "aar-bcd") if has_own_method else ["auto"]:
        outcome.ours[method] = shown(
            time_solver(ours(method), task, error_of, LONGEST_LARGE_SECONDS)
        )
    earlier = recalled.get(problem.name, {})
    skipped = far_behind(earlier)
    for peer in (sparse_peers if problem.l1_share else peers)(task):
        if peer.name in skipped:
            remark = "earlier: " + skipped[peer.name].removeprefix("earlier: ")
            outcome.peers.append(Timing(peer.name, remark=remark))
        elif any(name in peer.name for name in peer_names):
            limit = min(FAR_BEHIND * (outcome.fastest_peer.seconds or 0), outcome.longest)
            tolerance = float(earlier.get(peer.name, {}).get("tolerance") or 0)
            outcome.peers.append(shown(time_solver(peer, task, error_of, limit, tolerance)))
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


def draw(outcomes: list[Outcome], path: Path) -> None:
    """A bar for each suite's geometric mean, and a dot for each of its problems."""
    ratios: dict[str, list[float]] = {}
    for each in outcomes:
        if ratio := each.ratio("auto"):
            ratios.setdefault(each.suite, []).append(ratio)
    figure = Figure(figsize=(7.2, 0.9 + 0.32 * len(ratios)), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="times as fast as the fastest peer")
    for place, each_suite in enumerate(ratios.values()):
        axes.barh(place, geometric_mean(each_suite) - 1, left=1, height=0.6, color="#9ecae1")
        axes.plot(each_suite, [place] * len(each_suite), "o", color="#08519c", markersize=3)
    names = [f"{suite} ({geometric_mean(each):.1f})" for suite, each in ratios.items()]
    axes.set_yticks(range(len(ratios)), names)
    axes.invert_yaxis()
    axes.axvline(1, color="black", linewidth=1)
    axes.xaxis.set_major_formatter("{x:g}")
    report.save(figure, path)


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
    parser.add_argument(
        "--recall", type=Path, default=ROOT / "docs" / "race.csv", help="a race's CSV"
    )
    parser.add_argument("--search", action="store_true", help="recall nothing, and try every peer")
    arguments = parser.parse_args()
    recalled = {} if arguments.search else recall(arguments.recall)
    stem = report.output(arguments, "race")
    outcomes = []
    for suite in arguments.suites:
        for problem in SUITES[suite]:
            if any(part in problem.name for part in arguments.only):
                outcomes.append(race(suite, problem, arguments.data, arguments.peers, recalled))
                write_every_solver(outcomes, stem.with_suffix(".csv"))
    by_suite = [(s, [each for each in outcomes if each.suite == s]) for s in arguments.suites]
    groups = [(suite, own, "auto") for suite, own in by_suite]
    for suite, own in by_suite:
        chosen = [each for each in own if "aar-bcd" in each.ours]
        groups.append((f"{suite}, by `aar-bcd`", chosen, "aar-bcd"))
    draw(outcomes, stem.with_suffix(".png"))
    report.write(stem, *(summary(*group) for group in groups if group[1]))


if __name__ == "__main__":
    main()
