"""Turns off one part of the solver at a time, and measures the main kernel and the peak memory."""

from pathlib import Path
from typing import Any

from bench import report
from bench.group_contests import Groups
from bench.problems import SUITES, Problem
from bench.solvers import Task, run_program
from datasets.prepare import prepared
from datasets.problem import Data

MOST_EPOCHS = 600
Rows = list[list[report.Cell]]

SWEPT = [
    Problem("gcide_counts", "squared", 1),
    Problem("gcide_tfidf", "logistic", 0.01),
    Problem("gcide_counts", "squared-hinge", 1),
    Problem("gcide_counts", "hinge", 1),
]
FINISHED_EXACTLY = [
    Problem("mice", "squared", 100, intercept=True),
    Problem("w8a", "hinge", 0.01, intercept=True),
    Problem("cpusmall_high", "hinge", 1, intercept=True),
]
# With the window of a group, and the share of the largest group_l1.
GROUPED = [
    ("flights", "squared", 0, 1e-2),
    ("a9a", "logistic", 8, 1e-3),
    ("blog", "squared", 5, 1e-4),
    ("mice", "squared", 10, 0.05),
    ("gcide_parts", "softmax", 1, 0.02),
]


class Fits:
    """Runs one problem's fits, on its matrix in the form that the race gives it."""

    def __init__(self, problem: Problem, folder: Path) -> None:
        self.path = prepared(problem.data, folder)
        task = Task(problem, Data.load(self.path), self.path)
        self._settings = {
            "loss": problem.loss,
            "l2": problem.l2,
            "intercept": int(problem.intercept),
            "matrix": "dense" if task.is_dense else "csr",
            "l1": problem.l1_values(task.data)[0] if problem.l1_share else 0,
            "max_epochs": MOST_EPOCHS,
        }

    def run(self, **settings: object) -> dict[str, Any]:
        return run_program("bench_fit", self.path, **{**self._settings, **settings})

    def slowdown(self, base: dict[str, object], **change: object) -> report.Cell:
        usual, changed = self.run(**base), self.run(**{**base, **change})
        ratio = float(changed["seconds"] / usual["seconds"])
        return ratio if changed["converged"] else f"over {ratio:.2g}"


def primal_tables(folder: Path) -> list[str]:
    slowdowns: Rows = []
    speeds: Rows = []
    for problem in (each for each in SUITES["tuned"] if each.loss == "squared"):
        fits = Fits(problem, folder)
        inside = run_program("bench_kernels", fits.path, l2=problem.l2, repeats=3, form="primal")
        aar_bcd: dict[str, object] = {"method": "aar-bcd", "form": "primal"}
        parts = [
            fits.slowdown({"form": "primal"}, exact=0),
            fits.slowdown(aar_bcd, exact=0),
            inside["full_vector_epoch"] / inside["residual_epoch"],
            fits.slowdown({**aar_bcd, "tol": 1e-10}, restarts=0),
            inside["baseline"] / inside["wide"],
            fits.slowdown({"repeats": 2}, threads=1),
        ]
        kernel, stream = inside["kernel_bytes_per_second"], inside["stream_bytes_per_second"]
        size = inside["kernel_bytes_per_nonzero"]
        slowdowns.append([problem.data, *parts])
        speeds.append([problem.data, size, kernel / 1e9, stream / 1e9, f"{kernel / stream:.0%}"])
    header = ["exact block (`auto`)", "exact block (`aar-bcd`)", "residual scheme (per epoch)"]
    header += ["restarts (to 1e-10)", "vector instructions", "second thread"]
    return [
        report.table(["times slower without", *header], slowdowns),
        report.table(["", "bytes per nonzero", "kernel GB/s", "stream GB/s", "share"], speeds),
    ]


def dual_tables(folder: Path) -> list[str]:
    accelerated: Rows = []
    for problem in SWEPT:
        fits = Fits(problem, folder)
        plain, fast = (fits.run(form="dual", method=m, repeats=3) for m in ("ar-bcd", "aar-bcd"))
        ratio = fast["seconds"] / plain["seconds"]
        accelerated.append([problem.name, plain["epochs"], fast["epochs"], ratio])
    exact: Rows = [
        [each.name, Fits(each, folder).slowdown({"max_epochs": 1000}, form="dual", method="ar-bcd")]
        for each in FINISHED_EXACTLY
    ]
    header = ["epochs of `ar-bcd`", "epochs of `aar-bcd`", "time of `aar-bcd` / `ar-bcd`"]
    return [
        report.table(["in the dual", *header], accelerated),
        report.table(["in the dual", "times slower with sweeps alone"], exact),
    ]


def _seconds_and_epochs(run: dict[str, Any]) -> str:
    return f"{'' if run['converged'] else 'over '}{run['seconds']:.2g} ({run['epochs']})"


def sparse_tables(folder: Path) -> list[str]:
    """Each cell is the seconds and the epochs to a certificate."""
    variants: dict[str, dict[str, object]] = {
        "neither": {"method": "ar-bcd", "exact": 0},
        "acceleration": {"method": "aar-bcd", "exact": 0},
        "exact block": {"method": "ar-bcd"},
        "both": {"method": "aar-bcd"},
        "`auto`": {},
    }
    rows: Rows = []
    for problem in SUITES["sparse"]:
        fits = Fits(problem, folder)
        runs = [fits.run(**settings) for settings in variants.values()]
        cells = map(_seconds_and_epochs, runs)
        rows.append([problem.name, *cells, runs[-1]["own_bytes"] / runs[-1]["nonzeros"]])
    return [report.table(["seconds (epochs) with", *variants, "bytes per nonzero"], rows)]


def memory_tables(folder: Path) -> list[str]:
    rows: Rows = []
    for suite in ("tuned", "wider", "hinge"):
        found = {each.name: Fits(each, folder).run() for each in SUITES[suite]}
        sizes = sorted((run["own_bytes"] / run["nonzeros"], name) for name, run in found.items())
        rows.append([suite, sizes[0][0], sizes[len(sizes) // 2][0], *sizes[-1]])
    return [report.table(["bytes per nonzero", "least", "median", "most", "on"], rows)]


def group_tables(folder: Path) -> list[str]:
    variants: dict[str, dict[str, object]] = {
        "neither": {"method": "ar-bcd", "exact": 0},
        "acceleration": {"exact": 0},
        "exact block": {"method": "ar-bcd"},
        "both": {},
        "both, but gradient steps in the groups": {"block_norm": "euclidean"},
    }
    rows: Rows = []
    for name, loss, window, share in GROUPED:
        fits = Fits(Problem(name, loss, 0, intercept=True), folder)
        groups = {
            "group_l1": Groups(name, loss, window, share, 1, folder).values[0],
            "window": window,
        }
        runs = [fits.run(max_epochs=1500, **groups, **each) for each in variants.values()]
        size = runs[3]["own_bytes"] / runs[3]["nonzeros"]
        rows.append([f"{name}, {loss}, {share:g}", *map(_seconds_and_epochs, runs), size])
    return [report.table(["seconds (epochs) with", *variants, "bytes per nonzero"], rows)]


def loss_tables(folder: Path) -> list[str]:
    """The memory of each loss, on a matrix whose labels suit it."""
    rows: Rows = []
    for name, losses in [
        ("blog", ["squared", "poisson", "tweedie", "negative-binomial", "quantile"]),
        ("ratings", ["squared", "poisson", "gamma", "quantile", "epsilon-insensitive"]),
        ("gcide_tfidf", ["logistic", "probit", "hinge", "squared-epsilon-insensitive"]),
    ]:
        for loss in losses:
            fits = Fits(Problem(name, loss, 100, intercept=True), folder)
            runs = fits.run(), fits.run(standardize=1), fits.run(l2=0, l1=100, max_epochs=30)
            rows.append([f"{name}, {loss}", *(run["own_bytes"] / run["nonzeros"] for run in runs)])
    return [report.table(["bytes per nonzero", "l2", "l2, standardized", "l1"], rows)]


PARTS = {
    "primal": primal_tables,
    "dual": dual_tables,
    "l1": sparse_tables,
    "groups": group_tables,
    "memory": memory_tables,
    "losses": loss_tables,
}


def main() -> None:
    parser = report.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    tables = [table for part in arguments.parts for table in PARTS[part](arguments.data)]
    report.write(report.output(arguments, "ablation"), *tables)


if __name__ == "__main__":
    main()
