"""Varies one thing at a time on generated problems in the primal, and writes tables and plots."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench import report
from bench.solvers import run_program
from datasets.generators import crossed_factors, power_law_text, spread_smoothness
from datasets.problem import PREPARED, Data

SCRATCH = PREPARED / "generated.bin"
Figures = dict[str, Any]


@dataclass
class Sweep:
    varied: str
    measured: str
    values: list[float]
    series: dict[str, list[float]]


def fit(method: str, **settings: object) -> Figures:
    shared = {"intercept": 1, "form": "primal"}
    return run_program("bench_fit", SCRATCH, method=method, **{**shared, **settings})


def text(nonzeros: float) -> Data:
    return power_law_text(int(nonzeros) // 50, int(nonzeros) // 200, int(nonzeros))


def per_nonzero(figures: Figures) -> float:
    return float(1e9 * figures["epoch_seconds"] / figures["nonzeros"])


def passes(varied: str, values: list[float], problems: Iterable[dict[str, Data]]) -> Sweep:
    """The cost of a pass, over the first epochs of a run that cannot finish."""
    series: dict[str, list[float]] = {}
    for kinds in problems:
        for kind, data in kinds.items():
            data.save(SCRATCH)
            for method in ("auto", "aar-bcd"):
                figures = fit(method, tol=0, max_epochs=10, exact=0)
                series.setdefault(f"{method}, {kind}", []).append(per_nonzero(figures))
    return Sweep(varied, "ns per nonzero per pass", values, series)


def iteration_cost() -> Sweep:
    """Blocks of 100 columns with 50 entries each, in a problem that grows around them."""
    sizes = [1e4, 1e5, 1e6]
    costs = []
    for size in sizes:
        spread_smoothness(int(size), int(size) // 5 + 4, 4, 1).save(SCRATCH)
        figures = fit("aar-bcd", tol=0, max_epochs=10, exact=4, block_size=100, threads=1)
        costs.append(1e6 * figures["epoch_seconds"] * figures["epochs"] / figures["iterations"])
    return Sweep(
        "rows (and a fifth as many columns)", "µs per iteration", sizes, {"aar-bcd": costs}
    )


def exact_block_size() -> Sweep:
    sizes = [0, 30, 130, 430, 1430]
    crossed_factors(300_000, [30, 100, 300, 1000, 20_000, 50_000]).save(SCRATCH)
    series = {m: [fit(m, exact=k)["seconds"] for k in sizes] for m in ("auto", "aar-bcd")}
    return Sweep("exact block size", "seconds to a certified 1e-6", [k + 1 for k in sizes], series)


def roughness() -> Sweep:
    spreads = [1.0, 1e2, 1e4, 1e6]
    series: dict[str, list[float]] = {}
    for spread in spreads:
        spread_smoothness(20_000, 2008, 8, spread).save(SCRATCH)
        for method in ("aar-bcd", "ar-bcd", "nu-acdm"):
            figures = fit(method, exact=8, block_size=100, intercept=0, max_epochs=1000)
            series.setdefault(method, []).append(figures["iterations"])
    return Sweep("relative L_n", "iterations (stopped at 1000 epochs)", spreads, series)


def threads() -> Sweep:
    counts = list(range(1, (os.cpu_count() or 1) + 1))
    text(1e7).save(SCRATCH)
    series = {
        m: [fit(m, threads=k, repeats=2)["seconds"] for k in counts] for m in ("auto", "aar-bcd")
    }
    return Sweep("threads", "seconds to a certified 1e-6", [*counts], series)


def sweeps() -> Iterable[Sweep]:
    sizes = [1e6, 1e7, 3e7, 1e8]
    factors = [10, 100, 1000, 10_000, 50_000]
    grown = ({"text": text(n), "factors": crossed_factors(int(n) // 5, factors)} for n in sizes)
    yield passes("nonzeros", sizes, grown)
    sides = [3e4, 3e5, 3e6]
    yield passes("rows", sides, ({"text": power_law_text(int(n), 50_000, 10**7)} for n in sides))
    yield passes(
        "columns", sides, ({"text": power_law_text(200_000, int(n), 10**7)} for n in sides)
    )
    yield iteration_cost()
    yield exact_block_size()
    yield roughness()
    yield threads()


def write_sweeps(stem: Path) -> None:
    found = list(sweeps())
    figure, panels = report.panels(len(found), columns=4)
    tables = []
    for panel, sweep in zip(panels, found, strict=True):
        for name, values in sweep.series.items():
            panel.plot(sweep.values, values, "o-", label=name)
        panel.set(xlabel=sweep.varied, ylabel=sweep.measured, ylim=(0, None))
        panel.set_xscale("linear" if sweep.varied == "threads" else "log")
        panel.legend(fontsize=8)
        header = [f"{sweep.measured}, by {sweep.varied}", *(f"{x:g}" for x in sweep.values)]
        tables.append(report.table(header, [[name, *row] for name, row in sweep.series.items()]))
    report.write(stem, *tables)
    report.save(figure, stem.with_suffix(".png"))


def main() -> None:
    arguments = report.parser(__doc__, needs_data=False).parse_args()
    try:
        write_sweeps(report.output(arguments, "scaling"))
    finally:
        SCRATCH.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
