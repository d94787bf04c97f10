import gzip
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

pytestmark = pytest.mark.public_data


@pytest.fixture(scope="module")
def blog(public, tmp_path_factory):
    with zipfile.ZipFile(public / "BlogFeedback.zip") as archive:
        table = pd.read_csv(archive.open("blogData_train.csv"), header=None).to_numpy()
    path = tmp_path_factory.mktemp("blog") / "blog"
    dump_svmlight_file(table[:, :-1], table[:, -1], str(path))
    return path, table[:, :-1], table[:, -1]


@pytest.mark.parametrize("method", ["auto", "aar-bcd"])
@pytest.mark.parametrize(("l2", "optimum"), [(0, 23661359.055), (1, 23666922.62)])
def test_blog_feedback(tool, blog, method, l2, optimum):
    path, x, y = blog
    tool.train(path, "--l2", l2, "--no-intercept", "--method", method, "--tol", 5e-10)
    w, _ = tool.coefficients(280)
    assert np.sum((x @ w - y) ** 2) / 2 + l2 / 2 * w @ w == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "aar-bcd"])
@pytest.mark.parametrize(
    ("name", "norm"),
    [("well1850", 1.27813934642), ("illc1850", 1.27813934594), ("illc1033", 0.75215786870)],
)
def test_harwell_boeing(tool, public, method, name, norm):
    matrix, rhs = public / "lsq" / f"{name}.mtx", public / "lsq" / f"{name}_rhs1.mtx"
    tool.train(matrix, "--rhs", rhs, "--l2", 0, "--no-intercept", "--method", method)
    x = scipy.io.mmread(matrix)
    w, _ = tool.coefficients(x.shape[1] + 1)
    assert np.linalg.norm(x @ w[1:] - scipy.io.mmread(rhs)[:, 0]) == pytest.approx(norm, rel=1e-9)


NIST = "Norris Pontius NoInt1 NoInt2 Longley Filip Wampler1 Wampler2 Wampler3 Wampler4 Wampler5"


@pytest.mark.parametrize("name", NIST.split())
def test_nist(tool, public, name):
    """Run with -s to see the correct digits of the worst coefficient."""
    text = (public / "nist" / f"{name}.dat").read_text()
    certified = {int(k): float(x) for k, x in re.findall(r"^\s+B(\d+)\s+(\S+)", text, re.MULTILINE)}
    table = np.loadtxt(text.splitlines()[60:])
    x = table[:, 1:] if name == "Longley" else table[:, 1:] ** np.arange(1, max(certified) + 1)
    pairs = (" ".join(f"{j + 1}:{value:.17g}" for j, value in enumerate(row)) for row in x)
    Path("data").write_text(
        "".join(f"{y} {row}\n" for y, row in zip(table[:, 0], pairs, strict=True))
    )
    report = tool.train(
        "data", "--l2", 0, *([] if 0 in certified else ["--no-intercept"]), code=[0, 3]
    )
    w, intercept = tool.coefficients(x.shape[1] + 1)
    w[0] = intercept[0]
    digits = -np.log10(max(1e-15, *(abs(w[k] / value - 1) for k, value in certified.items())))
    print(f"{name}: {digits:.1f} digits, {report['status']}")
    assert digits >= 5 or report["status"] == "stalled"
    assert report["status"] == "converged" or name == "Filip"


@pytest.mark.parametrize(
    ("name", "loss"),
    [("breast-cancer", loss) for loss in ("logistic", "squared-hinge")]
    + [("cpusmall", loss) for loss in ("squared", "huber", "poisson")],
)
def test_unscaled_data_converges_with_default_options(tool, public, name, loss):
    path = public / "libsvm" / f"{name}.gz"
    report = tool.train(path, "--loss", loss)
    x, y = load_svmlight_file(str(path), zero_based=True)
    w, c = tool.coefficients(x.shape[1])
    t, sign = x @ w + c, np.where(y == y.max(), 1, -1)
    slope = {
        "logistic": lambda: -sign / (1 + np.exp(sign * t)),
        "squared-hinge": lambda: -2 * sign * np.maximum(0, 1 - sign * t),
        "squared": lambda: t - y,
        "huber": lambda: np.clip(t - y, -1, 1),
        "poisson": lambda: np.exp(t) - y,
    }[loss]()
    assert abs(slope.sum()) < 1e-7
    assert np.sum((x.T @ slope + w) ** 2) / 2 <= 1e-6 * abs(report["objective"])


@pytest.mark.parametrize(
    "name",
    [
        "format/sample_linear_regression_data.txt",
        "format/sample_multiclass_classification_data.txt",
        "format/svmlight_classification.txt",
        "format/svmlight_invalid_order.txt",
        "format/tf_ranking_train.txt",
        "libsvm/trec_news_2018.train.gz",
    ],
)
def test_files_of_other_readers_are_read(tool, public, name):
    with (gzip.open if name.endswith(".gz") else open)(public / name, "rt") as file:
        rows = [words for line in file if (words := line.split("#")[0].split())]
    x = np.zeros((len(rows), 200))
    for i, words in enumerate(rows):
        for index, value in (pair.split(":") for pair in words[1:] if "qid" not in pair):
            x[i, int(index)] += float(value)
    done = tool("train", public / name, "-o", "model", "--tol", 1e-3, code=[0, 3])
    assert ("(82 cases)" in done.stderr) == ("tf_ranking" in name)
    w, c = tool.coefficients(200)
    np.testing.assert_allclose(tool.predict("model", public / name), x @ w + c, atol=1e-9)
    assert np.mean(x @ w + c) == pytest.approx(np.mean([float(words[0]) for words in rows]))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("format/svmlight_invalid.txt", ":1: 'python' is a text label"),
        ("format/svmlight_multilabel.txt", ":2: '1,0' is a multilabel"),
        ("libsvm/yeast_train.txt.gz", ":1: '2,3' is a multilabel"),
        ("flights.csv.gz", "looks like CSV"),
        ("BlogFeedback.zip", ":1: this looks like a zip archive"),
    ],
)
def test_files_of_other_kinds_are_refused(tool, public, name, cause):
    assert cause in tool("train", public / name, "-o", "model", code=1).stderr
