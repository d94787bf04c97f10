"""Groups of columns, standardization and the losses' parameters in the tool."""

import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import dump_svmlight_file
from sklearn.linear_model import Lasso

LASSO = "--l2", 0, "--tol", 1e-12


@pytest.fixture
def grouped(sample):
    """Features 10 to 12 are in no group."""
    Path("groups").write_text("".join(f"{j} {'abc'[(j - 1) // 3]}\n" for j in range(1, 10)))
    return sample()


def test_groups_and_weights_come_from_files(tool, grouped):
    x, y = grouped
    Path("weights").write_text("b 100\nc 0.5\n")
    flags = "--column-groups", "groups", "--group-weights", "weights"
    report = tool.train("data", "--group-l1", 3, *flags, *LASSO)
    w, c = tool.coefficients(13)
    norms = np.linalg.norm(w[1:10].reshape(3, 3), axis=1)
    penalty = norms @ [np.sqrt(3), 100, 0.5] + np.abs(w[10:]).sum()
    assert report["objective"] == pytest.approx(np.sum((x @ w + c - y) ** 2) / 2 + 3 * penalty)
    assert (report["group_l1"], list(norms > 0)) == (3, [True, False, True])
    assert tool.train("data", "--init", "model", *flags)["group_l1"] == 3


def test_a_path_and_cross_validation_search_group_l1(tool, grouped):
    flags = "--column-groups", "groups", "--l2", 0, "--grid-size", 8
    shown = tool("path", "data", *flags, "--plot", "path.svg").stdout
    assert shown.split()[0] == "group_l1"
    assert "group_l1" in Path("path.svg").read_text()
    found = json.loads(tool("cv", "data", *flags, "--json", "-o", "model").stdout)
    assert found["best_group_l1"] > 0
    assert f"group_l1 {found['best_group_l1']}" in Path("model").read_text()


@pytest.mark.parametrize(
    ("groups", "weights", "cause"),
    [
        ("1 a\n2\n", "", "groups:2"),
        ("1 a\n1 b\n", "", "groups:2"),
        ("x a\n", "", "groups:1"),
        ("1 a\n", "b 1\n", "the group 'b' has no feature"),
        ("1 a\n", "a -1\n", "weights:1"),
    ],
)
def test_a_bad_line_is_named(tool, grouped, groups, weights, cause):
    Path("groups").write_text(groups)
    Path("weights").write_text(weights)
    flags = "--group-l1", 1, "--column-groups", "groups", "--group-weights", "weights"
    assert cause in tool("train", "data", "-o", "model", *flags, code=1).stderr


def test_standardize_scales_the_penalty_and_not_the_results(tool, sample):
    x, y = sample()
    x, scales = x * np.geomspace(0.01, 100, 13), np.ones(13)
    dump_svmlight_file(x, y, "data")
    scales[1:] = x[:, 1:].std(axis=0)
    tool.train("data", "--l1", 10, "--standardize", *LASSO)
    expected = Lasso(10 / len(y), tol=1e-12).fit(x / scales, y).coef_ / scales
    np.testing.assert_allclose(tool.coefficients(13)[0], expected, rtol=1e-5)


def test_theta_is_reported_and_several_quantiles_are_predicted(tool, sample):
    x, y = sample()
    tool.train("data", "--loss", "quantile", "--quantile", "0.1,0.9", "--l2", 0)
    below = (y[:, None] < tool.predict("model", "data")).mean(axis=0)
    np.testing.assert_allclose(below, [0.1, 0.9], atol=13 / 200)
    counts = np.random.default_rng(0).negative_binomial(2, 0.3, len(y))
    dump_svmlight_file(x, counts, "data")
    assert 1.2 < tool.train("data", "--loss", "negative-binomial")["theta"] < 3.5
    assert "theta" in tool("train", "data", "-o", "model", "--loss", "negative-binomial").stderr
