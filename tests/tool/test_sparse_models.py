"""L1, bounds, paths and their pictures."""

import json
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import lsq_linear, nnls
from sklearn.linear_model import ElasticNet, Lasso

SVG = "{http://www.w3.org/2000/svg}"


def test_the_lasso_matches_scikit_learn_and_saves_only_its_nonzeros(tool, sample):
    x, y = sample()
    done = tool("train", "data", "-o", "model", "--json", "--l1", 6, "--l2", 0)
    summary = json.loads(done.stdout)
    peer = Lasso(6 / len(y), tol=1e-13).fit(x, y)
    np.testing.assert_allclose(tool.coefficients(13)[0], peer.coef_, atol=1e-9)
    listed = [line for line in Path("model").read_text().splitlines() if line[0].isdigit()]
    assert len(listed) == summary["nonzero_coefficients"] == np.count_nonzero(peer.coef_) < 12
    assert summary["l1"] == 6
    assert "l1 6 (lasso)" in done.stderr
    predicted = tool("predict", "model", "data")
    np.testing.assert_allclose(np.loadtxt(predicted.stdout.splitlines()), peer.predict(x))
    assert "warning" not in predicted.stderr
    assert tool.train("data", "--init", "model")["epochs"] == 0


def test_l2_stays_1_beside_l1(tool, sample):
    x, y = sample()
    assert "l1 3 and l2 1" in tool("train", "data", "-o", "model", "--l1", 3).stderr
    peer = ElasticNet(4 / len(y), l1_ratio=0.75, tol=1e-13).fit(x, y)
    np.testing.assert_allclose(tool.coefficients(13)[0], peer.coef_, atol=1e-9)


def test_bounds_match_scipy(tool, sample):
    x, y = sample()
    flags = ["--l2", 0, "--no-intercept"]
    assert tool.train("data", "--lower", 0, *flags)["gap"] < 1e-6
    np.testing.assert_allclose(tool.coefficients(13)[0], nnls(x, y)[0], atol=1e-10)
    Path("bounds").write_text("# feature, lower, upper\n2 -Inf -3\n5 0.7 inf\n20 0.5 1\n21 -1 1\n")
    done = tool("train", "data", "-o", "model", "--bounds", "bounds", "--upper", 0.3, *flags)
    assert "1 line names a feature that the data lacks" in done.stderr
    lower, upper = np.full(13, -np.inf), np.full(13, 0.3)
    lower[5], upper[2], upper[5] = 0.7, -3, np.inf
    w = tool.coefficients(22)[0]
    expected = lsq_linear(x[:, 1:], y, (lower[1:], upper[1:]), method="bvls").x
    np.testing.assert_allclose(w[1:13], expected, atol=1e-10)
    assert (w[2], w[20], w[21]) == (-3, 0.5, 0)
    assert "within bounds" in tool("train", "data", "-o", "next", "--init", "model").stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 0 1\n7 2 1\n", "bounds:2: feature 7: the lower bound 2 is above the upper bound 1"),
        ("1 0\n", "bounds:1: a line must be INDEX LOWER UPPER"),
        ("1 nan 1\n", "bounds:1: "),
        ("1 0 1\n1 0 2\n", "bounds:2: feature 1 already has bounds, on line 1"),
        ("\n", "no INDEX LOWER UPPER line"),
    ],
)
def test_a_bad_bounds_file_is_named(tool, sample, text, message):
    sample()
    Path("bounds").write_text(text)
    assert message in tool("train", "data", "-o", "model", "--bounds", "bounds", code=1).stderr
    assert not Path("model").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("train data -o m --lower 2 --upper 1", "lower bound 2 is above the upper bound 1"),
        ("path data --loss hinge --form dual", "there is an l1"),
        ("path data --l1 1 --l2 1", "--l1 is the weight that is searched"),
        ("cv data --search l2 --l2 1", "--l2 is the weight that is searched"),
        ("path data --grid-ratio 2", "grid_ratio is 2"),
    ],
)
def test_what_is_not_served_is_refused(tool, sample, words, message):
    sample(2)
    assert message in tool(*words.split(), code=2).stderr


def test_a_path_prints_writes_and_draws_its_fits(tool, sample):
    x, y = sample()
    done = tool("path", "data", "--l2", 0, "-o", "path.csv", "--plot", "path.svg")
    header, *lines = map(str.split, done.stdout.splitlines())
    table, rows = np.array(lines, float), pd.read_csv("path.csv")
    assert header == ["l1", "nonzeros", "rmse"]
    assert table[0, 0] == pytest.approx(np.abs(x.T @ (y - y.mean())).max(), rel=1e-5)
    assert (table[0, 1], table[1, 1] > 0, len(table)) == (0, True, 100)
    for k, (l1, own) in list(enumerate(rows.groupby("l1", sort=False)))[::20]:
        peer = Lasso(l1 / len(y), tol=1e-13).fit(x, y)
        expected = {str(j): w for j, w in enumerate(peer.coef_) if w != 0}
        found = dict(zip(own.feature, own.coefficient, strict=True))
        assert found == pytest.approx({"(intercept)": peer.intercept_} | expected, abs=1e-8)
        assert table[k, 1:] == pytest.approx([len(expected), np.std(peer.predict(x) - y)], 1e-5)
    curves = ET.parse("path.svg").findall(f"{SVG}polyline")
    assert {curve.findtext(f"{SVG}title") for curve in curves} == set(map(str, range(1, 13)))
    assert all(len(curve.get("points").split()) == 100 for curve in curves)


def test_a_path_of_classes_and_one_of_l2(tool, sample):
    sample(3)
    flags = ["--loss", "logistic", "--json", "-o", "path.csv", "--plot", "path.svg"]
    found = json.loads(tool("path", "data", "--grid", "0,5,1", *flags).stdout)
    assert [(fit["l1"], fit["l2"]) for fit in found["grid"]] == [(5, 1), (1, 1), (0, 1)]
    rows = pd.read_csv("path.csv")
    assert len(rows) == sum(fit["nonzero_coefficients"] + 3 for fit in found["grid"])
    assert set(rows["class"]) == {0, 1, 2}
    assert "nan" not in Path("path.svg").read_text()
    found = json.loads(tool("path", "data", "--l1", 2, "--grid-size", 3, *flags).stdout)
    assert (found["searched"], {fit["l1"] for fit in found["grid"]}) == ("l2", {2})


def test_cv_searches_l1_and_offers_the_simpler_model(tool, sample):
    sample(columns=40)
    flags = ["cv", "data", "--l2", 0, "-o", "model"]
    found = json.loads(tool(*flags, "--json", "--one-se", "--plot", "cv.svg").stdout)
    best = min(found["grid"], key=lambda row: row["mean"])
    near = [r["l1"] for r in found["grid"] if r["mean"] <= best["mean"] + best["standard_error"]]
    assert found["refit"]["l1"] == found["one_se_l1"] == max(near) > found["best_l1"] == best["l1"]
    assert len(ET.parse("cv.svg").findall(f"{SVG}circle")) == 20
    assert "+ within one standard error" in tool(*flags).stdout
