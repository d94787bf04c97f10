"""GLMs, quantile and support vector regression, and the group lasso, against their peers."""

from pathlib import Path
from statistics import geometric_mean

from bench import corner_contests, glm_contests, group_contests, report
from bench.contest import race

SUITES = {
    "glm": glm_contests.CONTESTS,
    "corners": corner_contests.CONTESTS,
    "groups": group_contests.CONTESTS,
}


def suite(title: str, folder: Path, only: str) -> str:
    rows: list[list[report.Cell]] = []
    ratios = []
    for name, make in SUITES[title].items():
        if only not in name:
            continue
        peer, own = race(make(folder), lambda found: print(f"{name}: {found}", flush=True))  # noqa: B023
        ratios.append((peer.seconds or 0) / own.seconds if own.seconds else 0)
        rows.append([name, peer.solver, peer.seconds, own.seconds or own.remark, ratios[-1]])
    mean = geometric_mean(ratios) if ratios and all(ratios) else None
    rows.append(["geometric mean", None, None, None, mean])
    return report.table([title, "fastest peer", "s", "aarbcd (s)", "times faster"], rows)


def main() -> None:
    parser = report.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(SUITES), default=list(SUITES))
    parser.add_argument("--only", default="", help="the problems whose names contain this")
    arguments = parser.parse_args()
    tables = [suite(part, arguments.data, arguments.only) for part in arguments.parts]
    report.write(report.output(arguments, "models"), *tables)


if __name__ == "__main__":
    main()
