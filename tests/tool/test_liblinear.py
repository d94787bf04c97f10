"""The exchange of models with LIBLINEAR's own programs, and its optima as a yardstick."""

import gzip
import subprocess
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

CASES = [("logistic", 2), ("logistic", 3), ("squared-hinge", 2), ("squared-hinge", 3)]


def liblinear(program, *words):
    subprocess.run([f"liblinear-{program}", "-q", *map(str, words)], check=True)


def their_predictions(model):
    liblinear("predict", "data", model, "theirs")
    return np.loadtxt("theirs")


def their_probabilities(model):
    liblinear("predict", "-b", 1, "data", model, "theirs")
    header, *rows = Path("theirs").read_text().splitlines()
    return np.loadtxt(rows)[:, 1:][:, np.argsort(np.array(header.split()[1:], float))]


def check_agreement(tool, ours, theirs, logistic):
    np.testing.assert_allclose(tool.predict(ours, "data"), their_predictions(theirs), atol=1e-5)
    if logistic:
        chances = tool.predict(ours, "data", "--probability")
        np.testing.assert_allclose(chances, their_probabilities(theirs), atol=1e-5)


@pytest.mark.parametrize("flags", [[], ["--no-intercept"]])
@pytest.mark.parametrize(("loss", "classes"), [*CASES, ("squared", 0), ("huber", 0)])
def test_liblinear_predicts_with_our_model(tool, sample, loss, classes, flags):
    sample(classes, columns=6, first_index=3)
    tool.train("data", "--loss", loss, *flags)
    tool("export", "model", "--format", "liblinear", "-o", "exported")
    check_agreement(tool, "model", "exported", loss == "logistic")


@pytest.mark.parametrize("bias", [-1, 2.5])
@pytest.mark.parametrize("first_label", [0, 1])
@pytest.mark.parametrize(
    ("solver", "classes"), [(0, 2), (7, 3), (2, 2), (3, 3), (5, 3), (6, 2), (11, 0)]
)
def test_we_predict_with_its_model(tool, sample, solver, classes, first_label, bias):
    sample(classes, columns=6)
    # A first row without features sets the label order, and is a tie where there is no bias.
    Path("data").write_text(f"{first_label}\n" + Path("data").read_text())
    liblinear("train", "-s", solver, "-B", bias, "data", "trained")
    check_agreement(tool, "trained", "trained", solver in (0, 6, 7))


def test_feature_zero_is_not_exported(tool, sample):
    sample(first_index=0)
    tool.train("data")
    assert "index 0" in tool("export", "model", "--format", "liblinear", "-o", "x", code=1).stderr
    assert not Path("x").exists()


@pytest.mark.public_data
@pytest.mark.parametrize(("loss", "solver"), [("logistic", 0), ("squared-hinge", 2)])
@pytest.mark.parametrize(
    "name", ["a9a", "w8a", "agaricus.txt.train", "reuters_acq_train.dat", "dna.scale"]
)
def test_objectives_are_no_worse(tool, public, name, loss, solver):
    lines = gzip.decompress((public / "libsvm" / f"{name}.gz").read_bytes()).splitlines()
    Path("data").write_bytes(b"".join(x + b"\n" for x in lines if x.strip() and x[:1] != b"#"))
    x, y = load_svmlight_file("data", zero_based=True)
    classes = np.unique(y)
    signs = np.where(y[:, None] == (classes if len(classes) > 2 else classes[1:]), 1, -1)

    def objective(model):
        w = tool.coefficients(x.shape[1], model)[0].reshape(x.shape[1], -1)
        margins = signs * (x @ w)
        losses = np.logaddexp(0, -margins) if solver == 0 else np.maximum(0, 1 - margins) ** 2
        return losses.sum() + (w**2).sum() / 2

    liblinear("train", "-s", solver, "-e", 1e-9, "data", "trained")
    theirs = objective("trained")
    for tol in (1e-6, 1e-12):
        report = tool.train("data", "--loss", loss, "--no-intercept", "--tol", tol)
        assert objective("model") <= theirs * (1 + tol)
        assert report["objective"] == pytest.approx(theirs, rel=2e-6)


@pytest.mark.parametrize(("loss", "solver"), [("squared-hinge", 5), ("logistic", 6)])
def test_an_l1_model_matches_its_own_and_passes_back(tool, sample, loss, solver):
    x, _ = sample(2)
    liblinear("train", "-s", solver, "-c", 0.25, "-e", 1e-9, "data", "reference")
    tool.train("data", "--loss", loss, "--l1", 4, "--l2", 0, "--no-intercept", "--tol", 1e-12)
    ours, theirs = (tool.coefficients(x.shape[1], name)[0] for name in ("model", "reference"))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert 0 < np.count_nonzero(ours) == np.count_nonzero(theirs) < 12
    tool("export", "model", "--format", "liblinear", "-o", "exported")
    assert Path("exported").read_text().split()[1] == Path("reference").read_text().split()[1]
    check_agreement(tool, "model", "exported", loss == "logistic")


@pytest.mark.parametrize("solver", [11, 12, 13])
def test_support_vector_regression_passes_both_ways(tool, sample, solver):
    x, _ = sample()
    liblinear("train", "-s", solver, "-p", 0.3, "-c", 0.1, "-e", 1e-10, "data", "reference")
    loss = "squared-" * (solver < 13) + "epsilon-insensitive"
    tool.train(
        "data", "--loss", loss, "--epsilon", 0.3, "--l2", 10, "--no-intercept", "--tol", 1e-13
    )
    ours, theirs = (tool.coefficients(x.shape[1], name)[0] for name in ("model", "reference"))
    np.testing.assert_allclose(ours, theirs, atol=1e-5)
    check_agreement(tool, "reference", "reference", False)
    tool.train("data", "--loss", loss, "--epsilon", 0.3)
    tool("export", "model", "--format", "liblinear", "-o", "exported")
    assert f"L{1 + (solver < 13)}LOSS_SVR" in Path("exported").read_text().split()[1]
    check_agreement(tool, "model", "exported", False)
