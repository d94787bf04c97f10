"""Times aarbcd-mpi over TCP between network namespaces, beside the model's forecasts, and cuts a
link in mid-run. It must run as root."""

import math
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median

from bench import report
from bench.cut_link import WAYS, cut_link
from bench.hosts import hosts, refusal
from bench.mpi_cases import Case, cases, on_this_host, under
from bench.solvers import PROGRAMS

RANKS = 2, 4
DELAYS = 0, 1e-3, 10e-3
REPEATS = 3  # where the machine's noise matters, which is without a delay
COUNTED = ["-x", f"LD_PRELOAD={PROGRAMS / 'tests/libmpi_counter.so'}"]


@dataclass(frozen=True)
class Run:
    seconds: float
    rounds: int
    long_rounds: int
    bytes_sent: int


def run(case: Case, program: list[str], repeats: int) -> Run:
    reports = [case.train(program) for _ in range(repeats)]
    seconds = median(each["read_seconds"] + each["solve_seconds"] for each in reports)
    long_rounds = sum(map(int, re.findall(r"^long (\d+)$", reports[0]["errors"], re.MULTILINE)))
    return Run(seconds, reports[0]["rounds"], long_rounds, reports[0]["bytes_sent"])


def by_tree(counts: Run, ranks: int, latency: float, bandwidth: float) -> float:
    """The textbook's seconds on the network: every round climbs a tree and comes down again."""
    return counts.rounds * 2 * math.log2(ranks) * latency + 2 * counts.bytes_sent / bandwidth


def by_protocol(counts: Run, ranks: int, latency: float, bandwidth: float) -> float:
    """A short round takes log2(P) exchanges, by recursive doubling. A long one takes twice as many,
    by Rabenseifner's method, and each of those three trips: a request, its answer and the data."""
    trips = (counts.rounds + 5 * counts.long_rounds) * math.log2(ranks)
    return trips * latency + 2 * (1 - 1 / ranks) * counts.bytes_sent / bandwidth


def times(problems: list[Case]) -> list[str]:
    """A forecast adds the network's seconds to those of as many ranks over shared memory."""
    tables = []
    misses: list[list[report.Cell]] = []
    for ranks in RANKS:
        local = [run(case, on_this_host(ranks), REPEATS).seconds for case in problems]
        columns: list[list[report.Cell]] = [[case.name for case in problems], [*local]]
        for delay in DELAYS:
            with hosts(ranks, delay) as network:
                link = network.measure()
                program = under([*network.launcher(), *COUNTED])
                runs = [run(case, program, 1 if delay else REPEATS) for case in problems]
            if delay == 0:
                columns.append([f"{each.rounds} ({each.long_rounds})" for each in runs])
            by_model = [
                [own + model(each, ranks, *link) for own, each in zip(local, runs, strict=True)]
                for model in (by_tree, by_protocol)
            ]
            columns += [[each.seconds for each in runs], [*by_model[1]]]
            misses.append([ranks, 1e3 * delay, 1e3 * link[0], link[1] / 1e6])
            for forecasts in by_model:
                ratios = [each.seconds / own for each, own in zip(runs, forecasts, strict=True)]
                misses[-1].append(
                    f"{geometric_mean(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
                )
        heads = [f"{ranks} ranks, seconds", "shared memory", "rounds (long)"]
        heads += [name for delay in DELAYS for name in (f"{1e3 * delay:g} ms", "forecast")]
        tables.append(report.table(heads, list(zip(*columns, strict=True))))
    heads = [
        "ranks",
        "added (ms)",
        "latency (ms)",
        "MB/s",
        "measured over the tree's forecast",
        "over ours",
    ]
    return [*tables, report.table(heads, misses)]


def cuts() -> str:
    rows: list[list[report.Cell]] = [
        [way, ranks, 1e3 * delay, *cut_link(ranks, delay, way)]
        for way in WAYS
        for ranks, delay in ((2, 0.0), (4, 1e-3))
    ]
    heads = ["limit", "ranks", "added (ms)", "seconds to the end", "first objective"]
    return report.table([*heads, "the checkpoint's", "after --init"], rows)


def main() -> None:
    arguments = report.parser(__doc__).parse_args()
    if (reason := refusal()) is not None:
        sys.exit(f"network namespaces are not allowed here: {reason}")
    with tempfile.TemporaryDirectory() as scratch:
        tables = times(cases(arguments.data, Path(scratch)))
    report.write(report.output(arguments, "network"), *tables, cuts())


if __name__ == "__main__":
    main()
