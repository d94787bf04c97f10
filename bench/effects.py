"""What each option costs beside least squares with fixed effects, and a race with fereg."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd

import aarbcd
from bench import report
from bench.outputs import seconds
from bench.race import LONGEST_SECONDS
from bench.table_cases import Case
from bench.tables import PEERS, race
from datasets.generators import employment

GENERATED = "simple", "difficult", "movers"
L1_SHARE = 0.05  # of the smallest l1 at which every slope is 0


@dataclass(frozen=True)
class Panel:
    """A table with the targets y, y2, count and yes."""

    frame: pd.DataFrame
    numbers: list[str]
    absorbed: list[str]

    def case(self, loss: str) -> Case:
        target = {"poisson": "count", "logistic": "yes"}.get(loss, "y")
        return Case(self.frame, target, self.numbers, self.absorbed, loss)


def generated(kind: str, _: Path, rows: int) -> Panel:
    numbers = [f"x{k}" for k in range(1, 11)]
    return Panel(employment(kind, rows, numbers=10), numbers, ["worker", "firm", "year"])


def flights(folder: Path, _: int) -> Panel:
    frame = pd.read_csv(folder / "flights.csv.gz").dropna()
    delay = frame["arr_delay"]
    frame = frame.assign(
        y=delay, y2=delay.abs(), count=delay.clip(lower=0), yes=(delay > 15).astype(int)
    )
    return Panel(frame, ["hour"], ["tailnum", "origin:dest", "month:day"])


def penppml_trade(folder: Path, _: int) -> Panel:
    frame = pd.read_csv(folder / "tables/penppml_trade.csv.xz")
    export = frame["export"]
    frame = frame.assign(
        y=np.log1p(export), y2=np.sqrt(export), count=export, yes=(export > 0).astype(int)
    )
    provisions = [name for name in frame if "_prov_" in name]
    return Panel(frame, provisions, ["exp:time", "imp:time", "exp:imp"])


PANELS: dict[str, Callable[[Path, int], Panel]] = {
    **{kind: partial(generated, kind) for kind in GENERATED},
    "flights": flights,
    "penppml_trade": penppml_trade,
}


def converged(model: Any) -> None:
    if model.status_ != "converged":
        raise RuntimeError(f"{type(model).__name__}: {model.status_}")


def fits(panel: Panel) -> dict[str, Callable[[], Any]]:
    """Each starts from the data frame."""
    squared, poisson = panel.case("squared"), panel.case("poisson")
    frame = panel.frame

    def fit(case: Case, kind: Any = None, **arguments: Any) -> Callable[[], None]:
        return lambda: converged(case.fit(case.estimator(kind, n_jobs=2, **arguments)))

    def path(case: Case, kind: Any, values: int) -> Any:
        return aarbcd.fit_path(
            case.estimator(kind, n_jobs=2), frame, frame[case.target], values=values
        )

    def alpha(case: Case, kind: Any) -> float:
        return L1_SHARE * float(path(case, kind, 1).values[0])

    poisson_lasso = partial(aarbcd.PoissonRegressor, l1_ratio=1)
    return {
        "least squares": fit(squared),
        "L1": fit(squared, aarbcd.Lasso, alpha=alpha(squared, aarbcd.Lasso)),
        "bounds": fit(squared, positive=True),
        "two targets": fit(replace(squared, target=["y", "y2"])),
        "path": partial(path, squared, aarbcd.Lasso, 100),
        "5-fold CV": fit(squared, aarbcd.LassoCV, cv=5),
        "Huber": fit(squared, aarbcd.Huber, alpha=0),
        "Poisson": fit(poisson),
        "logistic": fit(panel.case("logistic")),
        "Poisson lasso": fit(poisson, poisson_lasso, alpha=alpha(poisson, poisson_lasso)),
    }


def options(panels: dict[str, Callable[[], Panel]]) -> str:
    rows: list[list[report.Cell]] = []
    for name, make in panels.items():
        times = {title: seconds(fit) for title, fit in fits(make()).items()}
        plain, *others = times.values()
        rows.append([name, plain, *(each / plain for each in others)])
        print(rows[-1], flush=True)
    return report.table(["table", "least squares (s)", *list(times)[1:]], rows)


def against_fereg(panels: dict[str, Callable[[], Panel]]) -> str:
    """A peer without an answer counts as having taken the time limit."""
    losses = ["squared", "poisson", "logistic"]
    rows: list[list[report.Cell]] = []
    ratios: dict[str, list[float]] = {loss: [] for loss in losses}
    for name, make in panels.items():
        panel = make()
        rows.append([name])
        for loss in losses:
            peer, own = race(f"{name}, {loss}", panel.case(loss), PEERS[:1])
            ratios[loss].append((peer.seconds or LONGEST_SECONDS) / (own.seconds or np.inf))
            rows[-1] += [peer.seconds, ratios[loss][-1]]
    rows.append(["geometric mean"])
    for own_ratios in ratios.values():
        rows[-1] += [None, geometric_mean(own_ratios) if all(own_ratios) else None]
    heads = [head for loss in losses for head in (f"{loss}: fereg (s)", "times faster")]
    return report.table(["table", *heads], rows)


def main() -> None:
    parser = report.parser(__doc__)
    parts = {"fereg": against_fereg, "options": options}  # the race forks, so it comes first
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--tables", nargs="+", choices=PANELS, default=list(PANELS))
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the generated panels")
    arguments = parser.parse_args()
    panels: dict[str, Callable[[], Panel]] = {
        name: partial(PANELS[name], arguments.data, arguments.rows) for name in arguments.tables
    }
    tables = [run(panels) for part, run in parts.items() if part in arguments.parts]
    report.write(report.output(arguments, "effects"), *tables)


if __name__ == "__main__":
    main()
