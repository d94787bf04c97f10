"""Times a path of 20 values of l2, over four decades down to each problem's, against cold fits."""

from bench import report
from bench.problems import SUITES
from bench.solvers import run_program
from datasets.prepare import prepared


def main() -> None:
    arguments = report.parser(__doc__).parse_args()
    rows: list[list[report.Cell]] = []
    for problem in SUITES["tuned"]:
        path = prepared(problem.data, arguments.data)
        found = run_program("bench_fit", path, loss=problem.loss, l2=problem.l2, path=20)
        ratio = found["seconds"] / found["cold_seconds"] if found["converged"] else "not converged"
        rows.append([problem.name, found["seconds"], found["cold_seconds"], ratio])
    header = ["problem", "path (s)", "20 cold fits (s)", "ratio"]
    report.write(report.output(arguments, "paths"), report.table(header, rows))


if __name__ == "__main__":
    main()
