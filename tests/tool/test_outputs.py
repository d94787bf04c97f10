import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import mmwrite
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import f1_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.preprocessing import MultiLabelBinarizer


def scores_in(done):
    return {name: float(value) for name, value in map(str.split, done.stderr.splitlines())}


def test_softmax_probabilities_and_top_classes_are_scikit_learns(tool, sample):
    x, y = sample(classes=5)
    flags = "--loss", "softmax", "--l2", 0.5, "--class-weight", "balanced", "--tol", 1e-14
    report = tool.train("data", *flags)
    assert (report["loss"], report["outputs"]) == ("softmax", 5)
    peer = LogisticRegression(C=2, class_weight="balanced", solver="newton-cholesky", tol=1e-14)
    expected = peer.fit(x, y).predict_proba(x)
    np.testing.assert_allclose(tool.predict("model", "data", "--probability"), expected, atol=1e-7)
    lines = tool("predict", "model", "data", "--top", 2).stdout.splitlines()
    top = np.array([[pair.split(":") for pair in line.split()] for line in lines], float)
    np.testing.assert_array_equal(top[:, :, 0], np.argsort(-expected)[:, :2])
    np.testing.assert_allclose(top[:, :, 1], -np.sort(-expected)[:, :2], atol=1e-7)
    assert tool.train("data", "--init", "model", "--class-weight", "balanced")["epochs"] == 0
    assert "no softmax" in tool("export", "model", "--format", "liblinear", code=1).stderr


def test_top_without_probabilities_or_classes(tool, sample):
    x, _ = sample(classes=2)
    tool.train("data", "--loss", "squared-hinge")
    w, c = tool.coefficients(x.shape[1])
    first = tool("predict", "model", "data", "--top", 9).stdout.splitlines()[0]
    found = dict(pair.split(":") for pair in first.split())
    assert float(found["1"]) == -float(found["0"]) == pytest.approx(x[0] @ w + c[0])
    tool("predict", "model", "data", "--top", 0, code=2)
    tool.train("data")
    assert "classes" in tool("predict", "model", "data", "--top", 1, code=2).stderr


@pytest.mark.parametrize("command", ["cv", "path"])
def test_softmax_grids(tool, sample, command):
    sample(classes=3)
    flags = "--loss", "softmax", "--l2", 0, "--grid-size", 5, "--json"
    report = json.loads(tool(command, "data", *flags).stdout)
    assert (report["score"], report["searched"]) == ("log_loss", "l1")
    scores = [row.get("mean") or row["score"] for row in report["grid"]]
    assert scores[0] == pytest.approx(np.log(3), abs=0.02)
    assert min(scores) < 0.9


@pytest.mark.parametrize("writer", [np.savetxt, mmwrite])
def test_several_targets(tool, sample, writer):
    x, y = sample()
    targets = np.column_stack([y, y**2, np.zeros_like(y)])
    writer("targets.mtx", targets)
    assert tool.train("data", "--rhs", "targets.mtx", "--tol", 1e-12)["outputs"] == 3
    expected = Ridge().fit(x, targets).predict(x)
    np.testing.assert_allclose(tool.predict("model", "data"), expected, atol=1e-8)
    done = tool("predict", "model", "data", "--rhs", "targets.mtx")
    assert f"rmse {np.sqrt(np.mean((expected - targets) ** 2)):.5f}"[:-1] in done.stderr
    done = tool("train", "data", "-o", "m", "--rhs", "targets.mtx", "--loss", "hinge", code=2)
    assert "3 targets" in done.stderr


def test_a_ragged_file_of_targets_names_its_line(tool):
    Path("data").write_text("1:1\n1:2\n")
    Path("targets").write_text("1 2\n3\n")
    assert "targets:2: " in tool("train", "data", "-o", "m", "--rhs", "targets", code=1).stderr


def test_label_sets_may_be_empty_and_a_decimal_comma_is_not_one(tool):
    Path("data").write_text("3 1:1\n7,3 1:1 2:1\n7 2:1\n 3:1\n")
    tool.train("data", "--loss", "logistic", "--l2", 0.01)
    assert tool("predict", "model", "data").stdout == "3\n3,7\n7\n\n"
    assert "data:2: '7,3' is a multilabel" in tool("train", "data", "-o", "m", code=1).stderr
    for text, cause in [
        ("1,2.5 1:1\n", "data:1: '1,2.5' has a decimal comma"),
        ("1,2,0\n3,4,1\n", "data:1: this looks like CSV"),
        ("1 1:1\n2:1\n", "data:2: the row has no label"),
    ]:
        Path("data").write_text(text)
        assert cause in tool("train", "data", "-o", "m", "--loss", "logistic", code=1).stderr


@pytest.mark.public_data
def test_yeast_label_sets_and_f1_are_scikit_learns(tool, public):
    path = public / "libsvm/yeast_train.txt.gz"
    x, sets = load_svmlight_file(path, multilabel=True)
    binarizer = MultiLabelBinarizer()
    y = binarizer.fit_transform(sets)
    peer = OneVsRestClassifier(LogisticRegression(solver="newton-cholesky", tol=1e-12))
    expected = peer.fit(x, y).predict(x)
    tool.train(path, "--loss", "logistic", "--tol", 1e-13)
    done = tool("predict", "model", path)
    found = [tuple(map(float, filter(None, line.split(",")))) for line in done.stdout.splitlines()]
    assert found == binarizer.inverse_transform(expected)
    for average in ("micro", "macro"):
        wanted = f1_score(y, expected, average=average)
        assert scores_in(done)[f"{average}_f1"] == pytest.approx(wanted, abs=1e-6)
