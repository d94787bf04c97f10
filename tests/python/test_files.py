import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from sklearn.datasets import load_svmlight_file

import aarbcd

ROOT = Path(__file__).parents[2]
TRAIN, TEST = (ROOT / "datasets" / f"flights-{part}.libsvm" for part in ("train", "test"))


def tool(*words):
    path = os.environ.get("AARBCD_TOOL", ROOT / "build/release/aarbcd")
    return subprocess.check_output([path, *words], text=True).splitlines()


def test_the_reader_agrees_with_scikit_learn():
    x, y = aarbcd.load_libsvm(TRAIN)
    expected_x, expected_y = load_svmlight_file(TRAIN, zero_based=True)
    assert x.format == "csc"
    assert (x != expected_x).nnz == 0
    np.testing.assert_array_equal(y, expected_y)


def test_widths_warnings_and_errors(tmp_path):
    path = tmp_path / "data"
    path.write_text("2:1 5:3\n")
    x, y = aarbcd.load_libsvm(path, n_features=8)
    assert (x.toarray().tolist(), y) == ([[0, 0, 1, 0, 0, 3, 0, 0]], None)
    with pytest.warns(UserWarning, match="1 features past"):
        assert aarbcd.load_libsvm(path, n_features=3)[0].toarray().tolist() == [[0, 0, 1]]
    path.write_text("1 1:1\n1 1:nan\n")
    with pytest.raises(ValueError, match="data:2: "):
        aarbcd.load_libsvm(path)


def test_models_pass_both_ways(tmp_path):
    x, y = aarbcd.load_libsvm(TRAIN)
    test, _ = aarbcd.load_libsvm(TEST, n_features=x.shape[1])
    ours = aarbcd.Ridge(alpha=20).fit(x, y)
    aarbcd.save_model(ours, tmp_path / "python")
    np.testing.assert_allclose(
        np.loadtxt(tool("predict", tmp_path / "python", TEST)), ours.predict(test)
    )
    tool("train", TRAIN, "--l2", "20", "-o", tmp_path / "tool")
    loaded = aarbcd.load_model(tmp_path / "tool")
    assert loaded.alpha == 20
    np.testing.assert_allclose(
        np.loadtxt(tool("predict", tmp_path / "tool", TEST)), loaded.predict(test)
    )


def test_hashed_features_and_class_labels_pass_both_ways(tmp_path):
    data, model = tmp_path / "data", tmp_path / "model"
    data.write_text("-3 9223372036854775807:2\n7 5:2\n")
    with pytest.raises(ValueError, match="load_libsvm_compact"):
        aarbcd.load_libsvm(data)
    x, y, features = aarbcd.load_libsvm_compact(data)
    aarbcd.save_model(aarbcd.LinearSVC().fit(x, y), model, features=features)
    assert tool("predict", model, data) == ["-3", "7"]
    assert aarbcd.load_model(model, features=features).predict(x).tolist() == [-3, 7]


def test_matrix_market_keeps_its_width_and_may_be_unsigned(tmp_path):
    matrix = sp.coo_array(np.array([[1, 0, 0, 0], [0, 7, 0, 0]], np.uint64))
    scipy.io.mmwrite(tmp_path / "x.mtx", matrix, field="unsigned-integer")
    assert "unsigned-integer" in (tmp_path / "x.mtx").read_text()
    found, _ = aarbcd.load_libsvm(tmp_path / "x.mtx")
    np.testing.assert_array_equal(found.toarray()[:, 1:], matrix.toarray())
