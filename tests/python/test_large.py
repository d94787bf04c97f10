"""The paths that only large data takes, float32, and the limits on threads."""

import os
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from joblib import Parallel, delayed
from scipy.special import expit
from threadpoolctl import threadpool_limits

import aarbcd


def relative_gap(model, matrix, y, l2):
    """|gradient|^2 / (2 l2) in float64, once the intercept is settled, over the objective."""
    w, is_logistic = model.coef_.ravel().astype(float), hasattr(model, "classes_")
    t = matrix @ w + model.intercept_
    for _ in range(3):
        mean = expit(t) if is_logistic else t
        t -= (mean - y).sum() / ((mean * (1 - mean)).sum() if is_logistic else len(y))
    gradient = matrix.T @ ((expit(t) if is_logistic else t) - y) + l2 * w
    losses = np.logaddexp(0, t) - y * t if is_logistic else (t - y) ** 2 / 2
    return gradient @ gradient / (2 * l2) / (losses.sum() + l2 * w @ w / 2)


def text(rows, columns, length, random):
    """Each row has one word from each of some stretches of Zipf's law."""
    ends = (np.geomspace(length, columns + length, length + 1) - length).astype(int)
    indices = ends[:-1] + (np.diff(ends) * random.random((rows, length))).astype(np.int32)
    values = random.random(indices.size, np.float32) / 4
    offsets = np.arange(rows + 1, dtype=np.int32) * length
    return sp.csr_array((values, indices.ravel().astype(np.int32), offsets), (rows, columns))


def models_for(matrix, random):
    signal = matrix @ random.normal(size=matrix.shape[1])
    y = (signal - signal.mean()) / signal.std() + random.normal(size=len(signal))
    return [(aarbcd.Ridge(), y), (aarbcd.LogisticRegression(), (y > 0).astype(float))]


def test_ten_million_nonzeros_in_float32_are_fitted_where_they_lie():
    random = np.random.default_rng(0)
    matrix = text(270_000, 20_000, 40, random)
    for model, y in models_for(matrix, random):
        tracemalloc.start()
        model.fit(matrix, y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2 * matrix.nnz
        assert model.method_.endswith("cg")
        assert relative_gap(model, matrix.astype(float), y, 1) < 1e-6


@pytest.mark.parametrize("spoiled", [False, True])
def test_a_tall_array_is_preconditioned_by_a_sample_of_its_rows(spoiled):
    """Spoiled, some columns live on rows that a sample is likely to miss."""
    random = np.random.default_rng(1)
    matrix = random.standard_normal((120_000, 450), np.float32)
    matrix += matrix[:, :1]
    if spoiled:
        matrix[:, :100] *= random.random((120_000, 100), np.float32) < 1e-4
        matrix[::20_000] *= 100
    doubles = matrix.astype(float)
    for model, y in models_for(matrix, random):
        model.fit(matrix, y)
        assert model.status_ == "converged"
        assert spoiled or model.method_.endswith("cg")
        assert relative_gap(model, doubles, y, 1) < 1e-6


def fitted_bits(n_jobs=None):
    random = np.random.default_rng(2)
    matrix = text(20_000, 300, 20, random)
    model, y = models_for(matrix, random)[0]
    return model.set_params(n_jobs=n_jobs).fit(matrix, y).coef_.tobytes()


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="it needs two processors")
def test_the_limits_of_threadpoolctl_and_joblib_are_obeyed():
    """The order of the sums, and so the last bits, show how many threads have run."""
    alone = fitted_bits(1)
    with threadpool_limits(2):
        assert fitted_bits() == fitted_bits(2) != alone
    with threadpool_limits(1):
        assert fitted_bits() == alone
    workers = len(os.sched_getaffinity(0))
    assert Parallel(workers)(delayed(fitted_bits)() for _ in range(2)) == [alone, alone]


def test_a_grid_stops_growing_once_its_scores_have_turned():
    random = np.random.default_rng(3)
    matrix = random.normal(size=(300, 150))
    matrix[:, 0] *= 1e3
    y = matrix[:, 0] / 1e3 + matrix[:, 1:6].sum(axis=1) + random.normal(size=300)
    model = aarbcd.LassoCV().fit(matrix, y)
    assert (model.coef_[:6] != 0).all()
    assert model.alphas_.min() > model.alpha_ / 10
