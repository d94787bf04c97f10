import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.datasets import dump_svmlight_file

ROOT = Path(__file__).parents[2]


class Tool:
    """Runs the tool in a test's own folder."""

    path = os.environ.get("AARBCD_TOOL", str(ROOT / "build/release/aarbcd"))

    def __call__(self, *words, code=0, **more):
        done = subprocess.run(
            [self.path, *map(str, words)], capture_output=True, timeout=120, check=False, **more
        )
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert done.returncode in np.atleast_1d(code), done.stderr
        return done

    def train(self, data, *flags, code=0):
        return json.loads(self("train", data, "-o", "model", "--json", *flags, code=code).stdout)

    def coefficients(self, columns, model="model"):
        """The exported model as (w, c), with w indexed by feature and one column per output."""
        first, *lines = self("export", model, "--format", "text").stdout.splitlines()
        assert first.startswith("intercept ")
        intercepts = np.array(first.split()[1:], float)
        w = np.zeros((columns, len(intercepts)))
        for index, *values in map(str.split, lines):
            w[int(index)] = values
        return w.squeeze(axis=1) if len(intercepts) == 1 else w, intercepts

    def predict(self, model, data, *flags):
        return np.loadtxt(self("predict", model, data, *flags).stdout.splitlines())


@pytest.fixture
def tool(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Tool()


@pytest.fixture
def sample(tool):
    """Writes the file `data`, and returns its matrix, indexed by feature, and its labels."""

    def write(classes=0, rows=200, columns=12, first_index=1):
        random = np.random.default_rng(1)
        x = sp.random(rows, columns, 0.4, rng=random).toarray().round(4)
        y = (x @ random.normal(size=columns) + random.normal(size=rows) / 2).round(4)
        if classes:
            y = np.digitize(y, np.quantile(y, np.arange(1, classes) / classes))
        x = np.hstack([np.zeros((rows, first_index)), x])
        dump_svmlight_file(x, y, "data")
        return x, y

    return write


@pytest.fixture(scope="session")
def public():
    folder = Path(os.environ.get("AARBCD_DATA", ROOT.parent / "shared/data")).resolve()
    if not folder.is_dir():
        pytest.skip("the public data is not at hand")
    return folder
