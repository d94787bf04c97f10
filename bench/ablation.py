"""Turns off one part of the solver at a time, and sets the main kernel against a plain read."""

from pathlib import Path

from bench import report
from bench.problems import SUITE, Problem
from bench.solvers import run_program
from datasets.prepare import prepared

MOST_EPOCHS = 600


def measure(problem: Problem, path: Path) -> tuple[list[report.Cell], list[report.Cell]]:
    def slowdown(method: str, base: dict[str, object], **change: object) -> report.Cell:
        shared = {"method": method, "l2": problem.l2, "max_epochs": MOST_EPOCHS, **base}
        usual, changed = (run_program("bench_fit", path, **shared, **more) for more in ({}, change))
        if method != "auto" and usual["factored"]:
            return "only factors"
        ratio = float(changed["seconds"] / usual["seconds"])
        return ratio if changed["converged"] else f"over {ratio:.2g}"

    inside = run_program("bench_kernels", path, l2=problem.l2, repeats=3)
    slowdowns = [
        slowdown("auto", {}, exact=0),
        slowdown("aar-bcd", {}, exact=0),
        inside["full_vector_epoch"] / inside["residual_epoch"],
        slowdown("aar-bcd", {"tol": 1e-10}, restarts=0),
        inside["baseline"] / inside["wide"],
        slowdown("aar-bcd", {"repeats": 2}, threads=1),
    ]
    kernel, stream = inside["kernel_bytes_per_second"], inside["stream_bytes_per_second"]
    speeds = [
        inside["kernel_bytes_per_nonzero"],
        kernel / 1e9,
        stream / 1e9,
        f"{kernel / stream:.0%}",
    ]
    return [problem.name, *slowdowns], [problem.name, *speeds]


def main() -> None:
    arguments = report.parser(__doc__).parse_args()
    squared = [problem for problem in SUITE if problem.loss == "squared"]
    slowdowns, speeds = zip(
        *(measure(p, prepared(p.data, arguments.data)) for p in squared), strict=True
    )
    parts = ["exact block (`auto`)", "exact block (`aar-bcd`)", "residual scheme (per epoch)"]
    parts += ["restarts (to 1e-10)", "AVX2 (`auto`)", "second thread (`aar-bcd`)"]
    report.write(
        report.output(arguments, "ablation"),
        report.table(["times slower without", *parts], slowdowns),
        report.table(["", "bytes per nonzero", "kernel GB/s", "stream GB/s", "share"], speeds),
    )


if __name__ == "__main__":
    main()
