"""The hinge loss against LIBLINEAR and LIBSVM."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from sklearn.svm import SVC


def objective(x, y, w, c, l2):
    return np.maximum(0, 1 - np.where(y > 0, 1, -1) * (x @ w + c)).sum() + l2 / 2 * w @ w


def test_without_an_intercept_it_matches_liblinear(tool, sample):
    x, y = sample(classes=2)
    report = tool.train("data", "--loss", "hinge", "--l2", 2, "--no-intercept", "--tol", 1e-10)
    assert (report["method"], report["form"]) == ("ar-bcd", "dual")
    subprocess.run(
        ["liblinear-train", "-q", "-s", "3", "-c", "0.5", "-e", "1e-9", "data", "theirs"],
        check=True,
    )
    ours, theirs = (tool.coefficients(x.shape[1], name)[0] for name in ("model", "theirs"))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)
    assert report["objective"] == pytest.approx(objective(x, y, theirs, 0, 2), rel=1e-6)
    assert tool.train("data", "--init", "theirs")["loss"] == "hinge"


def test_with_an_intercept_it_matches_libsvm_and_exports(tool, sample):
    x, y = sample(classes=2)
    report = tool.train("data", "--loss", "hinge", "--l2", 0.5, "--tol", 1e-10)
    peer = SVC(kernel="linear", C=2, tol=1e-9).fit(x, y)
    w, c = tool.coefficients(x.shape[1])
    np.testing.assert_allclose([*w, *c], [*peer.coef_[0], *peer.intercept_], atol=1e-4)
    assert report["objective"] == pytest.approx(objective(x, y, w, c, 0.5))
    assert Path("model").read_text().startswith("aarbcd model 2\nloss hinge\n")

    tool("export", "model", "--format", "liblinear", "-o", "exported")
    assert Path("exported").read_text().startswith("solver_type L2R_L1LOSS_SVC_DUAL\n")
    subprocess.run(["liblinear-predict", "-q", "data", "exported", "out"], check=True)
    np.testing.assert_array_equal(np.loadtxt("out"), tool.predict("model", "data"))
