import json
import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from sklearn import metrics
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge


@pytest.mark.parametrize("first_index", [0, 1])
def test_train_export_and_predict_agree_with_scikit_learn(tool, sample, first_index):
    x, y = sample(first_index=first_index)
    weights = np.arange(len(y)) % 3
    np.savetxt("weights", weights)
    report = tool.train("data", "--l2", 0.5, "--weights", "weights")
    peer = Ridge(alpha=0.5).fit(x, y, sample_weight=weights)
    w, c = tool.coefficients(x.shape[1])
    np.testing.assert_allclose([*w, *c], [*peer.coef_, peer.intercept_], atol=1e-9)
    np.testing.assert_allclose(tool.predict("model", "data"), peer.predict(x), atol=1e-9)
    assert report["objective"] == pytest.approx(weights @ (x @ w + c - y) ** 2 / 2 + w @ w / 4)
    assert (report["rows"], report["columns"], report["nonzeros"]) == (200, 12, np.count_nonzero(x))
    keys = "status method objective gap epochs exact_block_size read_seconds solve_seconds"
    assert set(keys.split()) <= set(report)
    assert report["error_estimate"] == report["gap"]


def scores(done):
    lines = map(str.split, done.stderr.splitlines())
    return {words[0]: float(words[1]) for words in lines if len(words) == 2}


def test_probabilities_and_scores(tool, sample):
    x, y = sample(classes=2)
    tool.train("data", "--loss", "logistic", "--tol", 1e-14, "--class-weight", "0:2")
    peer = LogisticRegression(class_weight={0: 2}, solver="newton-cholesky", tol=1e-12).fit(x, y)
    done = tool("predict", "model", "data", "--probability", "-o", "out")
    chances = peer.predict_proba(x)
    np.testing.assert_allclose(np.loadtxt("out"), chances, atol=1e-6)
    assert done.stdout == ""
    assert scores(done) == pytest.approx(
        {
            "log_loss": metrics.log_loss(y, chances),
            "accuracy": peer.score(x, y),
            "auc": metrics.roc_auc_score(y, chances[:, 1]),
        }
    )


def test_poisson_predicts_means(tool, sample):
    x, y = sample(classes=4)
    tool.train("data", "--loss", "poisson", "--tol", 1e-14)
    means = PoissonRegressor(alpha=1 / len(y), tol=1e-12).fit(x, y).predict(x)
    np.testing.assert_allclose(tool.predict("model", "data"), means, rtol=1e-5)
    deviance = metrics.mean_poisson_deviance(y, means)
    assert scores(tool("predict", "model", "data")) == pytest.approx({"deviance": deviance})


def test_wider_narrower_and_unlabelled_test_files(tool, sample):
    sample()
    tool.train("data")
    w, c = tool.coefficients(13)
    Path("test").write_text("2:1 99:5 9223372036854775807:1\n3:2\n")
    done = tool("predict", "model", "test")
    np.testing.assert_allclose(np.loadtxt(done.stdout.splitlines()), c + w[2:4] * [1, 2])
    assert done.stderr == "aarbcd: warning: 2 features unseen in training, and ignored\n"
    assert "no labels" in tool("train", "test", "-o", "other", code=1).stderr


def test_matrix_market_with_a_right_hand_side(tool, sample):
    x, y = sample()
    expected = tool.train("data")["objective"]
    scipy.io.mmwrite("rhs.mtx", y[:, None])
    for matrix in (x[:, 1:], sp.coo_matrix(x[:, 1:])):
        scipy.io.mmwrite("matrix.mtx", matrix)
        assert tool.train("matrix.mtx", "--rhs", "rhs.mtx")["objective"] == pytest.approx(expected)


def test_cv_marks_the_best_value_and_refits(tool, sample):
    sample(classes=3)
    flags = ["cv", "data", "--loss", "logistic", "--seed", 3]
    header, *rows = map(str.split, tool(*flags).stdout.splitlines())
    best = min(rows, key=lambda row: float(row[1]))
    assert (header[:2], len(rows)) == (["l2", "log_loss"], 20)
    assert [row for row in rows if "*" in row] == [best]
    report = json.loads(tool(*flags, "--grid", "1e4,0.5,30", "--json", "-o", "chosen").stdout)
    assert report["best_l2"] == report["refit"]["l2"] == 0.5
    tool.train("data", "--loss", "logistic", "--l2", 0.5)
    assert Path("chosen").read_bytes() == Path("model").read_bytes()


def test_a_run_that_stops_short_saves_its_model_and_goes_on(tool, sample):
    sample(classes=2)
    flags = ["--method", "rcdm-g", "--trace", "trace.csv"]
    short = tool.train("data", "--loss", "logistic", "--l2", 3, "--max-epochs", 2, *flags, code=3)
    trace = np.genfromtxt("trace.csv", delimiter=",", names=True)
    assert short["status"] == "epoch_limit"
    assert list(trace["epoch"]) == [1, 2, 2]
    assert trace["objective"][-1] == short["objective"]
    resumed = tool.train("data", "--init", "model", "--max-epochs", 0, code=3)
    assert resumed["objective"] == pytest.approx(short["objective"], rel=1e-12)
    assert tool.train("data", "--init", "model")["objective"] < short["objective"]


def test_blocks_are_named_by_feature_index(tool, sample):
    sample(first_index=10)
    flags = ["--method", "ar-bcd", "--block", "10-14,21", "--block", "15-17"]
    report = tool.train("data", *flags, "--block-probabilities", "2,1")
    assert (report["method"], report["exact_block_size"]) == ("ar-bcd", 4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "Usage"),
        ("fit data", "unknown command"),
        ("train", "DATA is missing"),
        ("train data", "-o MODEL is missing"),
        ("train data more -o m", "unexpected 'more'"),
        ("train data -o m --l2 -1", "l2 is -1"),
        ("train data -o m --l2 1,5", "must be a number"),
        ("train data -o m --l2 1 --l2 2", "twice"),
        ("train data -o m --threads 1.5", "whole number"),
        ("train data -o m --loss ranking", "one of squared, logistic"),
        ("train data -o m --loss hinge --l2 0 --form dual", "cannot go together"),
        ("train data -o m --loss huber --form dual", "losses for the dual"),
        ("train data -o m --to 1", "unrecognised option"),
        ("train data -o m --loss poisson --method aar-bcd --literal", "bounded curvature"),
        ("cv data --folds 1", "folds is 1"),
        ("export m --format json", "one of text, liblinear"),
    ],
)
def test_bad_usage(tool, sample, words, cause):
    sample(classes=2)
    assert cause in tool(*words.split(), code=2).stderr
    assert os.listdir() == ["data"]


def test_help_manual_and_completion_list_the_same_flags(tool):
    assert tool("--version").stdout.startswith("aarbcd 1.")
    manual = tool("manual").stdout.replace("\\-", "-")
    for command in ("train", "predict", "path", "cv", "export"):
        ask = f"COMP_WORDS=(aarbcd {command} --); COMP_CWORD=2; _aarbcd; echo ${{COMPREPLY[@]}}"
        script = tool("completion").stdout + ask
        flags = subprocess.check_output(["bash", "-c", script], text=True).split()
        text = tool(command, "--help").stdout
        assert command in tool("--help").stdout
        assert "--output" in flags
        assert all(flag in text and flag in manual for flag in flags if flag != "--help")


def test_progress_shows_on_a_terminal_alone(tool, sample):
    sample()
    assert "\r" not in tool("train", "data", "-o", "model").stderr
    assert tool("train", "data", "-o", "model", "--quiet").stderr == ""
    ours, theirs = pty.openpty()
    subprocess.run([tool.path, "train", "data", "-o", "model"], stderr=theirs, check=True)
    os.close(theirs)
    assert b"epoch 1 " in os.read(ours, 4096)
    os.close(ours)
