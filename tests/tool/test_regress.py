import io
import json
import os
import signal
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

DATA = Path(os.environ.get("AARBCD_DATA", "none"))


@pytest.fixture
def frame(tool):
    random = np.random.default_rng(0)
    own = pd.DataFrame({"x": random.normal(size=300), "floor area": random.lognormal(size=300)})
    own["firm"], own["year"] = (
        random.choice(list("abcdefgh"), 300),
        random.integers(2001, 2005, 300),
    )
    own["y"] = np.exp(own.x + np.log(own["floor area"]) + random.normal(size=300))
    own["count"] = random.poisson(own["floor area"] * np.exp(own.x / 2))
    own.to_csv("data.csv", index=False)
    return own


def regress(tool, data, formula, *flags):
    found = json.loads(tool("regress", data, formula, "--json", *flags).stdout)
    return found, pd.DataFrame(found["coefficients"]).set_index("term")


def test_json_and_csv_have_the_clustered_errors_of_statsmodels(tool, frame):
    words = "data.csv", "log(y) ~ x + I(2 * x) + log(`floor area`) | year", "--cluster", "firm"
    found, table = regress(tool, *words)
    theirs = smf.ols("np.log(y) ~ x + np.log(Q('floor area')) + C(year)", frame).fit(
        cov_type="cluster", cov_kwds={"groups": frame.firm}, use_t=True
    )
    assert (found["status"], found["rows"], found["vcov"]) == ("converged", 300, "cr1")
    assert (found["collinear"], found["clusters"]) == (["I(2 * x)"], {"firm": 8})
    expected = np.c_[
        theirs.params, theirs.bse, theirs.tvalues, [7] * 6, theirs.pvalues, theirs.conf_int()
    ]
    assert_allclose(table, expected[-2:], rtol=1e-8)
    text = tool("regress", *words, "--format", "csv").stdout
    assert_allclose(pd.read_csv(io.StringIO(text), index_col=0), table, rtol=1e-12)


def test_its_model_predicts_as_that_of_train_does(tool, frame):
    formula, flags = "count ~ x * C(year) | firm", ["--exposure-column", "floor area"]
    tool("regress", "data.csv", formula, "--family", "poisson", *flags, "-o", "first")
    tool("train", "data.csv", formula, "--loss", "poisson", "--l2", 0, *flags, "-o", "second")
    assert_allclose(
        tool.predict("first", "data.csv"), tool.predict("second", "data.csv"), rtol=1e-5
    )


@pytest.mark.parametrize("command", ["train", "path", "cv"])
def test_a_formula_equals_the_flags_on_transformed_columns(tool, frame, command):
    frame.assign(t=np.log(frame.y), s=np.sqrt(frame["floor area"])).to_csv("made.csv", index=False)
    flags = ["--target", "t", "--features", "x,s,x:s", "--absorb", "firm", "--no-intercept"]
    tool(command, "made.csv", *flags, "-o", "first")
    tool(command, "data.csv", "log(y) ~ x * sqrt(`floor area`) - 1 | firm", "-o", "second")
    if command == "path":
        first, second = (pd.read_csv(name).select_dtypes("number") for name in ("first", "second"))
        assert_allclose(first, second, rtol=1e-6, atol=1e-9)
    else:
        frame.drop(columns="y").to_csv("new.csv", index=False)
        assert_allclose(
            tool.predict("first", "made.csv"), tool.predict("second", "new.csv"), atol=1e-9
        )


def test_files_hold_the_plot_and_the_effects(tool, frame):
    flags = ["--plot", "plot.svg", "--effects", "effects.csv", "--effect-errors"]
    tool("regress", "data.csv", "y ~ i(year, x, ref=2002) | firm", *flags)
    assert len(ElementTree.parse("plot.svg").findall("{*}circle")) == 4
    theirs = smf.ols(
        "y ~ 0 + firm + " + " + ".join(f"I(x * (year == {y}))" for y in (2001, 2003, 2004)), frame
    ).fit()
    assert_allclose(
        pd.read_csv("effects.csv")[["estimate", "std_error"]], np.c_[theirs.params, theirs.bse][:8]
    )


def test_several_targets_stand_side_by_side(tool, frame):
    assert "(2) count" in tool("regress", "data.csv", "y + count ~ x").stdout.splitlines()[0]
    lines = tool("regress", "data.csv", "c(y, count) ~ x", "--json").stdout.splitlines()
    assert [json.loads(line)["target"] for line in lines] == ["y", "count"]


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["y ~ x +"], 2, "at character 8"),
        (["y ~ x + yaer"], 1, "the nearest name is 'year'\n  y ~ x + yaer\n          ^"),
        (["~ x"], 2, "no target"),
        (["y ~ x", "--vcov", "cr3"], 2, "need clusters"),
        (["y ~ x", "--vcov", "hc1", "--cluster", "firm"], 2, "take no clusters"),
        (["y ~ 1 | x ~ year", "--family", "poisson"], 2, "instruments cannot go"),
        (["count ~ x", "--family", "logit"], 1, "must be 0 or 1"),
        (["y ~ x", "-o", "data.csv"], 1, "refusing to overwrite"),
        (["y ~ x | firm", "--max-seconds", "1e-9"], 3, "time_limit"),
    ],
)
def test_faults_are_named(tool, frame, words, code, message):
    assert message in tool("regress", "data.csv", *words, code=code).stderr


def test_an_exact_factor_beyond_the_budget_is_refused(tool):
    random = np.random.default_rng(0)
    own = pd.DataFrame({"a": np.arange(20_000) // 10, "b": random.integers(1900, size=20_000)})
    own.assign(x=random.normal(size=20_000), y=random.normal(size=20_000)).to_csv(
        "data.csv", index=False
    )
    words = "regress", "data.csv", "y ~ x | a + b", "--memory-limit", "12M", "--vcov"
    tool(*words, "hc1")
    assert "the exact factor of the absorbed levels needs" in tool(*words, "hc3", code=1).stderr
    words = *words[:4], "50M", "--vcov", "hc3"
    assert "the inverse of the absorbed levels' matrix needs" in tool(*words, code=1).stderr


def test_a_smaller_budget_changes_the_plan_for_clusters_and_not_the_errors(tool):
    random = np.random.default_rng(0)
    own = pd.DataFrame({"a": np.arange(6000) // 10, "b": random.integers(400, size=6000)})
    own[["x", "y"]] = random.normal(size=(6000, 2))
    own.assign(c=own.a % 20).to_csv("data.csv", index=False)
    words = "data.csv", "y ~ x | a + b", "--vcov", "cr3", "--cluster", "c", "--threads", 2
    expected, codes = regress(tool, *words)[1].std_error.x, []
    for megabytes in range(2, 20):
        done = tool("regress", *words, "--json", "--memory-limit", f"{megabytes}M", code=[0, 1])
        codes.append(done.returncode)
        if done.returncode == 0:
            found = json.loads(done.stdout)["coefficients"][0]["std_error"]
            assert found == pytest.approx(expected, rel=1e-7)
        else:
            assert "memory" in done.stderr
    assert codes == sorted(codes, reverse=True)
    assert set(codes) == {0, 1}


def write_slow_panel():
    """Its CR2 takes half a minute: each of many regressors needs solves with a dense factor."""
    random, rows = np.random.default_rng(0), 40_000
    levels = {"b": 2500, "c": 40, "g": 80}
    own = pd.DataFrame({name: random.integers(count, size=rows) for name, count in levels.items()})
    own.assign(a=np.arange(rows) // 10, y=random.normal(size=rows)).to_csv("data.csv", index=False)


def test_long_work_shows_its_progress_and_ctrl_c_keeps_the_estimates(tool):
    write_slow_panel()
    words = "regress", "data.csv", "y ~ C(g) | a + b", "--json"
    run = subprocess.Popen(
        [tool.path, *words, "--vcov", "cr2", "--cluster", "c", "--threads", "1"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    )
    line = next(each for each in run.stderr if "adjusting" in each)
    run.send_signal(signal.SIGINT)
    found = json.loads(run.communicate(timeout=100)[0])
    assert line.startswith("aarbcd: adjusting 40 clusters")
    assert (run.returncode, found["status"]) == (3, "interrupted")
    table = pd.DataFrame(found["coefficients"])
    assert table.std_error.isna().all()
    assert_allclose(table.estimate, regress(tool, *words[1:3])[1].estimate, atol=1e-9)


@pytest.mark.public_data
@pytest.mark.skipif(not DATA.exists(), reason="the public data is not at hand")
class TestPublishedFigures:
    @pytest.mark.parametrize(
        ("absorbed", "flags", "error"),
        [
            (0, [], "0.0286"),
            (0, ["--vcov", "hc1"], "0.0284"),
            (0, ["--cluster", "firm"], "0.0506"),
            (0, ["--cluster", "year"], "0.0334"),
            (0, ["--cluster", "firm,year"], "0.0552974"),
            ("firm + year", ["--cluster", "firm"], "0.0302204427"),
            ("firm + year", ["--cluster", "year"], "0.0287531328"),
        ],
    )
    def test_petersen(self, tool, absorbed, flags, error):
        _, table = regress(
            tool, DATA / "inference/PetersenCL.csv.xz", f"y ~ x | {absorbed}", *flags
        )
        assert f"{table.std_error.x:.{len(error) - 2}f}" == error
        assert absorbed or round(table.estimate.x, 4) == 1.0348

    def test_mortality_rates(self, tool):
        rates = pd.read_csv(DATA / "inference/MortalityRates.csv.xz")
        rates.query("cause == 'Motor Vehicle' and year <= 1983").to_csv("rates.csv", index=False)
        _, table = regress(
            tool,
            "rates.csv",
            "mrate ~ legal + beertaxa | state + year",
            "--vcov",
            "cr2",
            "--cluster",
            "state",
        )
        assert list(table.estimate.round(8)) == [7.58770762, 3.81867072]
        assert list(table.std_error.round(8)) == [2.51308217, 5.26501612]
        assert list(table.df.round(2)) == [24.58, 5.77]

    def test_mroz(self, tool):
        found, table = regress(
            tool,
            DATA / "inference/mroz.csv.xz",
            "lwage ~ exper + expersq | educ ~ motheduc + fatheduc",
        )
        assert list(table.loc["educ"].round(7)[:2]) == [0.0613966, 0.0314367]
        assert round(found["first_stages"][0]["plain"]["statistic"], 4) == 55.4003

    @pytest.mark.parametrize(
        ("name", "degree"),
        [("Longley", 0), ("Norris", 1), ("Pontius", 2), ("Wampler4", 5), ("Filip", 10)],
    )
    def test_nist(self, tool, name, degree):
        lines = [line.split() for line in (DATA / f"nist/{name}.dat").read_text().splitlines()]
        certified = np.array(
            [
                own[1:]
                for own in lines
                if len(own) == 3 and own[0][1:].isdigit() and own[0][0] == "B"
            ],
            float,
        )
        rows = pd.DataFrame([own for own in lines[60:] if own]).add_prefix("v")
        rows.to_csv("rows.csv", index=False)
        terms = [f"I(v1^{k})" for k in range(1, degree + 1)] or rows.columns[1:]
        _, table = regress(tool, "rows.csv", f"v0 ~ {' + '.join(terms)}")
        assert_allclose(table[["estimate", "std_error"]], certified, rtol=1e-6)
