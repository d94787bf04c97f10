"""Offsets and penalty factors on the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.datasets import dump_svmlight_file


def test_offsets_and_factors_match_the_normal_equations(tool, sample):
    x, y = sample()
    offset = np.sin(np.arange(len(y)))
    np.savetxt("offset", offset)
    Path("factors").write_text("# feature factor\n3 0\n12 25\n99 2\n")
    flags = ["--offset", "offset", "--penalty-factors", "factors"]
    done = tool("train", "data", "-o", "model", "--l2", 2, "--json", *flags)
    assert "factors: 1 line names a feature that the data lacks" in done.stderr
    assert "with offsets" in done.stderr
    assert json.loads(done.stdout)["offsets"] is True

    penalty = np.full(14, 2.0)
    penalty[[3, 12, 13]] = 0, 50, 0
    design = np.column_stack([x, np.ones(len(y))])
    expected = np.linalg.solve(design.T @ design + np.diag(penalty), design.T @ (y - offset))
    np.testing.assert_allclose(np.concatenate(tool.coefficients(13)), expected, atol=1e-9)
    predicted = tool.predict("model", "data", "--offset", "offset")
    np.testing.assert_allclose(predicted, design @ expected + offset, atol=1e-9)

    tool("cv", "data", "-o", "refitted", "--grid", 2, *flags)
    np.testing.assert_allclose(
        np.concatenate(tool.coefficients(13, "refitted")), expected, atol=1e-9
    )


def test_only_a_model_with_offsets_needs_them_and_format_2(tool, sample):
    sample()
    np.savetxt("offset", np.ones(200))
    Path("factors").write_text("3 0\n")
    tool.train("data", "--penalty-factors", "factors")
    assert Path("model").read_text().startswith("aarbcd model 1\n")
    assert (
        "takes no --offset" in tool("predict", "model", "data", "--offset", "offset", code=2).stderr
    )
    tool.train("data", "--offset", "offset")
    assert Path("model").read_text().startswith("aarbcd model 2\n")
    assert "model was fitted with offsets" in tool("predict", "model", "data", code=2).stderr
    assert "LIBLINEAR has none" in tool("export", "model", "--format", "liblinear", code=1).stderr
    assert "fitted with offsets" in tool("export", "model").stderr
    assert "has no --offset" in tool("train", "data", "-o", "m", "--init", "model").stderr


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("--offset", "1\nNA\n", "file:2: "),
        ("--offset", "1\nnan\n", "file:2: "),
        ("--offset", "1\n2\n", "there are 2 offsets for 200 rows"),
        ("--offset", "0\n" * 201, "file:201: there are more offsets than the 200 rows"),
        ("--penalty-factors", "1 1\n2 -3\n", "file:2: the penalty factor -3 is negative"),
        ("--penalty-factors", "1 1\n2\n", "file:2: a line must be INDEX FACTOR"),
        ("--penalty-factors", "", "file:1: the file has no INDEX FACTOR line"),
        ("--penalty-factors", "1 1 1\n", "file:1: "),
        ("--penalty-factors", "1 1e40\n", "file:1: the penalty factor is 1e+40"),
        ("--penalty-factors", "4 1\n\n4 2\n", "file:3: feature 4 already has a factor, on line 1"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_are_refused_with_their_place(tool, sample, flag, text, message):
    sample()
    Path("file").write_text(text)
    assert message in tool("train", "data", "-o", "model", flag, "file", code=1).stderr
    assert "refusing" in tool("train", "data", "-o", "file", flag, "file", code=1).stderr


@pytest.mark.public_data
def test_a_poisson_rate_model_agrees_with_statsmodels(tool, public):
    table = pd.read_csv(public / "tables" / "belgian_claims.csv.xz")
    columns = [
        "ageph",
        "bm",
        "power",
        "agec",
        "postcode",
        "coverage",
        "sex",
        "fuel",
        "use",
        "fleet",
    ]
    x = pd.get_dummies(table[columns], drop_first=True).to_numpy(float)
    offset = np.log(table["expo"].to_numpy())
    dump_svmlight_file(np.ascontiguousarray(x), table["nclaims"], "data")
    np.savetxt("offset", offset)
    report = tool.train("data", "--loss", "poisson", "--l2", 0, "--offset", "offset")
    design = sm.add_constant(x, prepend=False)
    peer = sm.GLM(table["nclaims"], design, sm.families.Poisson(), offset=offset).fit(tol=1e-12)
    np.testing.assert_allclose(
        np.concatenate(tool.coefficients(x.shape[1])), peer.params, rtol=1e-7
    )
    assert report["gap"] <= 1e-6 * peer.deviance / 2
    done = tool("predict", "model", "data", "--offset", "offset")
    np.testing.assert_allclose(np.loadtxt(done.stdout.splitlines()), peer.mu, rtol=1e-7)
    assert float(done.stderr.split()[-1]) == pytest.approx(peer.deviance / len(table))
