import gzip
import io
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.linear_model import LogisticRegression, Ridge


@pytest.fixture
def frame(tool):
    random = np.random.default_rng(0)
    rows = 400
    table = pd.DataFrame(
        {
            "x": random.normal(size=rows),
            "town": random.choice(["Ulm", "Köln", "St. Gallen, CH"], rows),
            "unit": random.integers(10, 18, rows),
            "years": random.uniform(0.5, 2, rows),
        }
    )
    table["y"] = table.x + (table.town == "Ulm") + table.unit / 5 + random.normal(size=rows)
    table["claims"] = random.poisson(table.years * np.exp(table.x / 2))
    table.to_csv("data.csv")
    return table


def exported(tool):
    text = tool("export", "model", "--format", "csv").stdout
    return pd.read_csv(io.StringIO(text), keep_default_na=False, dtype={"level": str})


def coefficient(tool, term):
    return exported(tool).set_index("term").coefficient[term]


def test_a_table_is_its_one_hot_matrix(tool, frame):
    flags = "--target", "y", "--categorical", "unit", "--tol", 1e-12
    done = tool(
        "train", "-", "-o", "model", *flags, input=gzip.compress(Path("data.csv").read_bytes())
    )
    assert "'town': categorical, 3 levels" in done.stderr
    assert "numeric    'years', 'claims'" in done.stderr
    matrix = pd.get_dummies(frame.drop(columns="y"), columns=["town", "unit"], dtype=float)
    peer = Ridge().fit(matrix, frame.y)
    ours = exported(tool)
    assert list(ours.columns) == ["term", "level", "coefficient"]
    assert list(ours.iloc[0][:2]) == ["(intercept)", ""]
    names = (ours.term + "_" + ours.level).str.rstrip("_")
    found = ours.coefficient.set_axis(names)[matrix.columns]
    np.testing.assert_allclose(found, peer.coef_, atol=1e-8)
    shuffled = frame.sample(7, random_state=0)
    shuffled[["claims", "unit", "town", "years", "x"]].astype({"unit": float}).to_csv(
        "new.csv", sep=";", decimal=","
    )
    np.testing.assert_allclose(
        tool.predict("model", "new.csv"), peer.predict(matrix.loc[shuffled.index])
    )


def test_crosses_slopes_weights_and_exposure_are_statsmodels(tool, frame):
    flags = "--features", "town:x", "--absorb", "unit:town", "--l2", 0, "--weight-column", "years"
    tool.train("data.csv", "--target", "y", *flags)
    peer = smf.wls("y ~ 0 + town:x + C(unit):town", frame, weights=frame.years).fit()
    np.testing.assert_allclose(tool.predict("model", "data.csv"), peer.predict(frame), atol=1e-7)

    flags = "--features", "x", "--absorb", "unit,town", "--exposure-column", "years", "--l2", 0
    tool.train("data.csv", "--target", "claims", "--loss", "poisson", *flags)
    peer = smf.poisson("claims ~ x + C(unit) + town", frame, exposure=frame.years).fit(disp=0)
    assert coefficient(tool, "x") == pytest.approx(peer.params["x"], rel=1e-7)
    np.testing.assert_allclose(tool.predict("model", "data.csv"), peer.predict(), rtol=1e-6)
    frame.drop(columns="years").to_csv("new.csv")
    assert "no column 'years'" in tool("predict", "model", "new.csv", code=1).stderr


def test_missing_cells_and_unseen_levels(tool, frame):
    frame.loc[:2, "x"], frame.loc[2:5, "town"], frame.loc[9, "y"] = np.nan, None, np.nan
    frame.loc[20, "claims"] = np.nan
    frame.to_csv("data.csv")
    flags = "--target", "y", "--features", "x,town", "--absorb", "unit"
    assert tool.train("data.csv", *flags, "--missing-level")["dropped_rows"] == 4
    report = tool.train("data.csv", *flags)
    assert (report["rows"], report["dropped_rows"], report["separated_rows"]) == (393, 7, 0)
    Path("new.csv").write_text("town,x,unit\nUlm,0,10\nBonn,0,10\nUlm,0,99\nUlm,,10\nUlm,0,010\n")
    done = tool("predict", "model", "new.csv")
    found = np.loadtxt(done.stdout.splitlines())
    ulm = exported(tool).set_index("level").coefficient["Ulm"]
    np.testing.assert_allclose(found, found[0] + np.array([0, -ulm, np.nan, np.nan, 0]))
    assert "'Bonn', in 1 row" in done.stderr
    assert "'99', in 1 row" in done.stderr


def test_text_classes(tool, frame):
    flags = "--features", "x,y", "--loss", "softmax", "--class-weight", "Ulm:2", "--tol", 1e-12
    tool.train("data.csv", "--target", "town", *flags)
    peer = LogisticRegression(class_weight={"Ulm": 2}, solver="newton-cholesky", tol=1e-12)
    expected = peer.fit(frame[["x", "y"]], frame.town).predict(frame[["x", "y"]])
    done = tool("predict", "model", "data.csv")
    assert list(pd.read_csv(io.StringIO(done.stdout), header=None)[0]) == list(expected)
    assert f"accuracy {np.mean(expected == frame.town):.4g}" in done.stderr
    assert list(exported(tool).columns[2:]) == list(peer.classes_)


def test_names_stay_text_wherever_they_are_written(tool, frame):
    name, level = '<b>&"x', '=cmd|"a",\n# 100%'
    frame[name] = np.where(frame.y > 3, level, "plain")
    frame.to_csv("data.csv")
    flags = "--target", "y", "--features", '"<b>&""x"'
    assert tool.train("data.csv", *flags)["terms"] == [
        {"name": name, "kind": "categorical", "columns": 2}
    ]
    assert list(exported(tool).iloc[1][:2]) == [name, "'" + level]
    tool("path", "data.csv", *flags, "--grid-size", 3, "-o", "path.csv", "--plot", "path.svg")
    assert "'" + level in set(pd.read_csv("path.csv").level)
    assert any(name in text for text in ElementTree.parse("path.svg").getroot().itertext())


def test_cv_bounds_and_warm_starts_leave_absorbed_terms_free(tool, frame):
    flags = "--target", "y", "--features", "x,years", "--absorb", "unit"
    tool("cv", "data.csv", *flags, "--l2", 0, "--grid", 1e9, "--upper", 0, "-o", "model")
    means = frame.groupby("unit").y.transform("mean")
    np.testing.assert_allclose(tool.predict("model", "data.csv"), means, atol=1e-6)
    objective = tool.train("data.csv", *flags)["objective"]
    frame[::-1].to_csv("data.csv")
    again = tool.train("data.csv", *flags, "--init", "model", "--max-epochs", 0, code=[0, 3])
    assert again["objective"] == pytest.approx(objective, rel=1e-12)


def test_a_table_needs_its_flags_and_refuses_others(tool, frame):
    assert "--target" in tool("train", "data.csv", "-o", "model", code=1).stderr
    assert "--target" in tool("train", "data.csv", "-o", "model", "--absorb", "unit", code=2).stderr
    train = "train", "data.csv", "-o", "model", "--target", "y"
    assert "nearest name is 'town'" in tool(*train, "--absorb", "unit:twon", code=1).stderr
    assert "--weight-column" in tool(*train, "--weights", "data.csv", code=2).stderr
    assert json.loads(tool(*train, "--features", "", "--json").stdout)["columns"] == 0
    np.testing.assert_allclose(tool.predict("model", "data.csv"), frame.y.mean())


@pytest.mark.public_data
@pytest.mark.parametrize("number", range(1, 19))
def test_separated_rows(tool, public, number):
    path = public / "separation" / f"{number:02}.csv"
    table = pd.read_csv(path)
    features, absorbed = (",".join(table.filter(regex=start).columns) for start in ("^x", "^id"))
    flags = (
        "--target",
        "y",
        "--features",
        features,
        "--absorb",
        absorbed,
        "--loss",
        "poisson",
        "--l2",
        0,
    )
    report = tool.train(path, *flags)
    assert report["separated_rows"] == table.separated.sum()
    table[table.separated == 0].to_csv("kept.csv")
    kept = tool.train("kept.csv", *flags)
    assert (kept["separated_rows"], kept["objective"]) == (0, pytest.approx(report["objective"]))


@pytest.mark.public_data
@pytest.mark.parametrize(
    ("loss", "family", "target"),
    [
        ("squared", "Gaussian", "read"),
        ("poisson", "Poisson", "yrs"),
        ("logistic", "Binomial", "small"),
    ],
)
def test_star_agrees_with_statsmodels_to_six_digits(tool, public, loss, family, target):
    table = pd.read_csv(public / "tables/star.csv.gz")
    table["small"] = (table.cltype == "small").astype(int)
    table.to_csv("star.csv")
    flags = "--features", "math,exp", "--absorb", "sch,eth", "--l2", 0, "--loss", loss
    tool.train("star.csv", "--target", target, *flags)
    model = smf.glm(
        f"{target} ~ math + exp + C(sch) + eth", table, family=getattr(sm.families, family)()
    )
    expected = model.fit(tol=1e-10).params
    for name in ("math", "exp"):
        assert coefficient(tool, name) == pytest.approx(expected[name], rel=1e-6)


@pytest.mark.parametrize("flags", ["--target y --l1 5", "--target claims --loss poisson"])
def test_starts_and_checkpoints_stay_with_the_absorbed_solver(tool, frame, flags):
    words = "data.csv", "--features", "x", "--absorb", "unit[years],town", *flags.split()
    whole = tool.train(*words)
    Path("model").rename("earlier")
    for more in (("--init", "earlier"), ("--checkpoint", 1e-9)):
        again = tool.train(*words, *more)
        assert again["objective"] == pytest.approx(whole["objective"], rel=1e-6)
        assert [stage["solver"] for stage in again["route"]] == ["absorbed-newton"]
        assert again["route"][0]["epochs"] == again["epochs"]


def test_explain_prints_the_route_that_json_has(tool, frame):
    words = "data.csv", "--target", "y", "--absorb", "unit", "--method", "aar-bcd"
    route = tool.train(*words)["route"]
    assert [stage["solver"] for stage in route] == ["one-hot", "block-newton"]
    assert set(route[0]) == {"solver", "reason", "epochs", "seconds"}
    printed = tool("train", *words, "-o", "model", "--explain").stderr
    assert all(stage["solver"] in printed and stage["reason"] in printed for stage in route)
