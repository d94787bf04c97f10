"""Regression with standard errors: agreement and speed against fereg, the intervals' coverage, and
a large panel from a file."""

import importlib
import json
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

import aarbcd
from bench import effects, report
from bench.outputs import seconds
from bench.solvers import PROGRAMS
from bench.table_cases import SUITES, Case
from datasets.generators import employment

FAMILIES = {"squared": "gaussian", "logistic": "logit", "poisson": "poisson"}
PANEL_FORMULA = "y ~ x1 + x2 | worker + firm + year"


@dataclass
class Job:
    frame: pd.DataFrame
    formula: str
    cluster: str
    family: str = "gaussian"
    offset: str | None = None

    def fit(self, package: Any, kind: str = "CRV1", **arguments: Any) -> Any:
        """Its table, which makes a peer finish any work that it has put off."""
        vcov = {kind: self.cluster} if kind.startswith("CRV") else kind
        if self.offset:
            arguments["offset"] = self.offset
        if package is not aarbcd:
            arguments |= {"copy_data": False, "store_data": False}
        logit = partial(package.feglm, family="logit")
        function = {"gaussian": package.feols, "poisson": package.fepois, "logit": logit}[
            self.family
        ]
        return function(self.formula, self.frame, vcov=vcov, **arguments).tidy()

    def tight(self, package: Any, kind: str) -> Any:
        more = {} if self.family == "gaussian" else {"iwls_tol": 1e-12, "iwls_maxiter": 100}
        return self.fit(package, kind, fixef_tol=1e-12, **more)


def job_of(case: Case, cluster: str = "") -> Job:
    """By default it is clustered by its first absorbed term."""
    absorbed = [term.replace(":", "^") for term in case.absorbed]
    formula = f"{case.target} ~ {' + '.join(case.numbers)} | {' + '.join(absorbed)}"
    return Job(case.frame, formula, cluster or absorbed[0], FAMILIES[case.loss], case.offset)


def real_jobs(folder: Path) -> dict[str, Job]:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv.xz")

    cases = SUITES["tables"] | SUITES["other tables"]
    jobs = {
        name: job_of(make(folder)) for name, make in cases.items() if name not in effects.GENERATED
    }
    policies = read("tables/freMTPL2freq").assign(offset=lambda own: np.log(own["Exposure"]))
    rates = read("inference/MortalityRates").query("cause == 'Motor Vehicle'")
    return jobs | {
        "penppml_trade": job_of(effects.penppml_trade(folder, 0).case("squared"), "exp^imp"),
        "freMTPL2": Job(
            policies,
            "ClaimNb ~ DrivAge + BonusMalus + C(Area) | VehBrand + Region",
            "Region",
            "poisson",
            "offset",
        ),
        "Petersen": Job(read("inference/PetersenCL"), "y ~ x | firm + year", "firm + year"),
        "mortality": Job(rates, "mrate ~ legal + beertaxa | state[year] + year", "state"),
        "card": Job(
            read("inference/card"),
            "lwage ~ exper + black | south66 | educ ~ nearc4 + nearc2",
            "age",
        ),
        "mroz": Job(
            read("inference/mroz"), "lwage ~ exper + expersq | educ ~ motheduc + fatheduc", "age"
        ),
    }


def difference(ours: Any, theirs: Any) -> float:
    """The largest relative one, in the estimates and the errors."""
    if set(ours.index) != set(theirs.index):
        raise RuntimeError(f"the terms differ: {list(ours.index)} and {list(theirs.index)}")
    return float((ours / theirs - 1)[["Estimate", "Std. Error"]].abs().to_numpy().max())


def agreement(folder: Path, _: int) -> str:
    fereg, kinds = importlib.import_module("fereg"), ["iid", "HC1", "CRV1"]
    rows: list[list[report.Cell]] = []
    for name, job in real_jobs(folder).items():
        if job.family == "logit":  # fereg finds fewer separated rows, and counts their levels
            job.frame = job.frame.iloc[aarbcd.feglm(job.formula, job.frame, job.family).rows()]
        rows.append(
            [
                name,
                job.family,
                *(difference(job.fit(aarbcd, kind), job.tight(fereg, kind)) for kind in kinds),
            ]
        )
        print(rows[-1], flush=True)
    return report.table(["largest relative difference", "family", *kinds], rows)


def speed(folder: Path, _: int) -> str:
    """Both sides have their defaults."""
    fereg = importlib.import_module("fereg")
    rows: list[list[report.Cell]] = []
    ratios: dict[str, list[float]] = {"CRV1": [], "HC3": []}
    for name, make in SUITES["tables"].items():
        job = job_of(make(folder))
        rows.append([name])
        for kind, own in ratios.items():
            ours = seconds(partial(job.fit, aarbcd, kind), 5 if kind == "CRV1" else 2)
            try:
                theirs = seconds(partial(job.fit, fereg, kind), 5 if kind == "CRV1" else 2)
            except (ValueError, RuntimeError, NotImplementedError) as error:
                print(f"{name}: fereg: {error}", flush=True)
                rows[-1] += ["fails", ours, None]
                continue
            own.append(theirs / ours)
            rows[-1] += [theirs, ours, own[-1]]
        print(rows[-1], flush=True)
    rows.append(
        [
            "geometric mean",
            *(cell for own in ratios.values() for cell in (None, None, geometric_mean(own))),
        ]
    )
    return report.table(
        [
            "table",
            *(
                head
                for kind in ratios
                for head in (f"{kind}: fereg (s)", "ours (s)", "times faster")
            ),
        ],
        rows,
    )


def jackknife(folder: Path, _: int) -> str:
    fereg = importlib.import_module("fereg")
    rows: list[list[report.Cell]] = []
    for name, suite, cluster in (
        ("flights", "tables", "dest"),
        ("ratings", "other tables", "dept"),
        ("star", "other tables", "sch"),
    ):
        job = job_of(SUITES[suite][name](folder), cluster)
        found: list[Any] = []
        theirs = seconds(lambda own=job, kept=found: kept.append(own.fit(fereg, "CRV3")), 1)  # type: ignore[misc]
        cr3, cr2 = (seconds(partial(job.fit, aarbcd, kind)) for kind in ("CRV3", "CRV2"))
        rows.append(
            [
                f"{name} by {cluster}",
                theirs,
                cr3,
                theirs / cr3,
                difference(job.fit(aarbcd, "CRV3"), found[0]),
                cr2 / cr3,
            ]
        )
    return report.table(
        [
            "CR3",
            "fereg (s)",
            "ours (s)",
            "times faster",
            "relative difference",
            "our CR2 over our CR3",
        ],
        rows,
    )


def coverage(_: Path, __: int, draws: int = 2000) -> str:
    """Panels of unequal clusters whose slope is 0. The noise is independent, or has a variance that
    grows with |x|, or shares with x a trend in each cluster."""
    random = np.random.default_rng(0)
    kinds = ["iid", "HC1", "HC3", "CRV1", "CRV2", "CRV3"]
    rows: list[list[report.Cell]] = []
    for noise, clusters in (
        ("independent", 50),
        ("heteroskedastic", 50),
        ("clustered", 200),
        ("clustered", 12),
    ):
        state = np.repeat(np.arange(clusters), 8 * (1 + np.arange(clusters) % 4) ** 2)
        frame = pd.DataFrame({"state": state, "year": np.arange(len(state)) % 8})
        covered = np.zeros(len(kinds))
        for _draw in range(draws):
            trends = random.normal(size=(2, clusters))[:, state] * (frame["year"].to_numpy() / 4)
            x, y = random.normal(size=trends.shape) + trends * (noise == "clustered")
            fit = aarbcd.feols(
                "y ~ x | state + year",
                frame.assign(x=x, y=y * abs(x) ** (noise == "heteroskedastic")),
            )
            covered += [
                fit.vcov({k: "state"} if "CRV" in k else k).pvalue().iloc[0] > 0.05 for k in kinds
            ]
        rows.append([f"{noise}, {clusters} clusters", *covered / draws])
    return report.table(["share of 95% intervals that cover", *kinds], rows)


def timed_command(command: list[str]) -> tuple[float, float, str]:
    """Its seconds, its peak gigabytes and its output."""
    done = subprocess.run(
        ["time", "-f", "%e %M", *command], capture_output=True, text=True, check=False
    )
    elapsed, peak = map(float, done.stderr.split()[-2:])
    if done.returncode != 0:
        print(done.stderr[-2000:], flush=True)
    return elapsed, 1024e-9 * peak, done.stdout if done.returncode == 0 else "failed"


HDFE_STREAM = """import sys, polars, hdfe_stream
path, formula = sys.argv[1:]
rows, vcov = polars.scan_csv(path), {"CRV1": "worker"}
fit = hdfe_stream.feols_stream(formula, rows, workdir=path + ".work", vcov=vcov)
print(f"{fit.beta[0]:.7g} ({fit.se[0]:.6g})")"""


def regress_file(path: Path) -> list[report.Cell]:
    words = ["regress", str(path), PANEL_FORMULA, "--cluster", "worker", "--json"]
    *figures, text = timed_command([str(PROGRAMS / "aarbcd"), *words])
    first = json.loads(text)["coefficients"][0]
    print(figures, first, flush=True)
    return [*figures, f"{first['estimate']:.7g} ({first['std_error']:.6g})"]


def large(_: Path, size: int) -> str:
    with tempfile.TemporaryDirectory() as name:
        path, panel = Path(name) / "panel.csv", pl.from_pandas(employment("simple", size))
        panel.sample(fraction=1, shuffle=True, seed=0).write_csv(path, float_precision=6)
        shuffled = regress_file(path)
        panel.write_csv(path, float_precision=6)
        del panel
        ours = regress_file(path)
        *theirs, text = timed_command([sys.executable, "-c", HDFE_STREAM, str(path), PANEL_FORMULA])
    rows: list[list[report.Cell]] = [
        ["aarbcd", *ours],
        ["hdfe-stream", *theirs, text.splitlines()[-1]],
        ["aarbcd, on shuffled rows", *shuffled],
    ]
    return report.table([f"{size:,} rows", "seconds", "peak GB", "x1, with its error"], rows)


def main() -> None:
    parser = report.parser(__doc__)
    parts = {each.__name__: each for each in (agreement, speed, jackknife, coverage, large)}
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--rows", type=int, default=50_000_000, help="of the large panel")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    tables = [parts[name](arguments.data, arguments.rows) for name in arguments.parts]
    report.write(report.output(arguments, "regression"), *tables)


if __name__ == "__main__":
    main()
