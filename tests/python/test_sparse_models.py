"""L1 and bounds, against scikit-learn, SciPy, glum and the optimality conditions."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from glum import GeneralizedLinearRegressor
from scipy.optimize import lsq_linear, nnls
from scipy.special import expit
from sklearn import linear_model
from sklearn.model_selection import TimeSeriesSplit

import aarbcd

RANDOM = np.random.default_rng(3)
X = RANDOM.normal(size=(120, 30)) * (RANDOM.random((120, 30)) < 0.6)
X[:, 1] += X[:, 0]
T = X[:, :6] @ np.array([1, -1, 0.5, 0.5, -0.3, 0.2]) / 2
Y = T + RANDOM.normal(size=120) / 2
SIGNS = np.where(RANDOM.random(120) < expit(2 * T), 1, -1)
COUNTS = RANDOM.poisson(np.exp(T)).astype(float)
WEIGHTS = RANDOM.uniform(0.2, 2, 120)
OFFSETS = RANDOM.normal(size=120) / 4
LOWER = np.where(np.arange(30) % 3 == 0, 0, -0.2)
UPPER = np.where(np.arange(30) % 4 == 0, 0.3, np.inf)


def test_bounded_least_squares_matches_scipy():
    ours = aarbcd.Ridge(0, fit_intercept=False, lower_bounds=LOWER, upper_bounds=UPPER).fit(X, Y)
    peer = lsq_linear(X, Y, (LOWER, UPPER), method="bvls", tol=1e-14)
    np.testing.assert_allclose(ours.coef_, peer.x, atol=1e-10)
    np.testing.assert_array_equal(ours.coef_ == LOWER, peer.active_mask == -1)
    np.testing.assert_array_equal(ours.coef_ == UPPER, peer.active_mask == 1)
    ours = aarbcd.Ridge(0, fit_intercept=False, positive=True).fit(sp.csr_array(X), Y)
    np.testing.assert_allclose(ours.coef_, nnls(X, Y)[0], atol=1e-10)
    assert ours.gap_ <= 1e-6 * ours.objective_


@pytest.mark.parametrize("family", ["normal", "binomial", "poisson"])
def test_weights_offsets_factors_and_bounds_match_glum(family):
    factors = np.where(np.arange(30) == 2, 0, 1 + np.arange(30) % 2).astype(float)
    shared = {"l1_ratio": 0.7, "lower_bounds": LOWER, "upper_bounds": UPPER}
    kind, y = {
        "normal": (aarbcd.ElasticNet(0.02), Y),
        "binomial": (aarbcd.LogisticRegression(C=1 / (0.02 * WEIGHTS.sum())), (SIGNS > 0) * 1.0),
        "poisson": (aarbcd.PoissonRegressor(alpha=0.02), COUNTS),
    }[family]
    ours = kind.set_params(tol=1e-12, penalty_factors=factors, **shared).fit(X, y, WEIGHTS, OFFSETS)
    peer = GeneralizedLinearRegressor(
        family=family, alpha=0.02, P1=factors, P2=factors, gradient_tol=1e-9, **shared
    ).fit(X, y, WEIGHTS, OFFSETS)
    np.testing.assert_allclose(ours.coef_.ravel(), peer.coef_, atol=1e-6)
    np.testing.assert_allclose(ours.intercept_, peer.intercept_, atol=1e-6)
    assert 0 < np.count_nonzero(ours.coef_) < 30


@pytest.mark.parametrize("l1_ratio", [1, 0.4])
def test_logistic_regression_matches_saga(l1_ratio):
    ours = aarbcd.LogisticRegression(C=0.5, l1_ratio=l1_ratio, tol=1e-14).fit(X, SIGNS)
    peer = linear_model.LogisticRegression(
        C=0.5, l1_ratio=l1_ratio, solver="saga", tol=1e-11, max_iter=10**5, random_state=0
    ).fit(X, SIGNS)
    np.testing.assert_allclose(ours.coef_, peer.coef_, atol=1e-7)
    np.testing.assert_array_equal(ours.coef_ == 0, peer.coef_ == 0)
    named = aarbcd.LogisticRegression("l1", C=0.5, tol=1e-14).fit(X, SIGNS)
    assert np.array_equal(named.coef_, ours.coef_) == (l1_ratio == 1)


@pytest.mark.parametrize("arguments", [{}, {"positive": True}, {"alphas": [0.01, 0.1, 0.03]}])
@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
def test_paths_match_scikit_learn(name, arguments):
    arguments = {"alphas": 15} | arguments
    alphas, coefs, gaps = getattr(aarbcd, name)(X, Y, tol=1e-10, **arguments)
    expected = getattr(linear_model, name)(X, Y, tol=1e-13, max_iter=10**5, **arguments)
    np.testing.assert_allclose(alphas, expected[0], rtol=1e-9)
    np.testing.assert_allclose(coefs, expected[1], atol=1e-7, strict=True)
    assert gaps.shape == alphas.shape
    assert gaps.max() < 1e-9


@pytest.mark.parametrize("cv", [None, TimeSeriesSplit(3)])
def test_cross_validation_matches_scikit_learn(cv):
    arguments = {"l1_ratio": [0.3, 1], "alphas": 12, "cv": cv}
    ours = aarbcd.ElasticNetCV(tol=1e-10, **arguments).fit(X, Y, WEIGHTS)
    peer = linear_model.ElasticNetCV(tol=1e-12, max_iter=10**6, **arguments).fit(X, Y, WEIGHTS)
    for name in ("alpha_", "alphas_", "l1_ratio_", "mse_path_"):
        np.testing.assert_allclose(getattr(ours, name), getattr(peer, name), rtol=1e-5)
        assert np.shape(getattr(ours, name)) == np.shape(getattr(peer, name))


def test_the_one_standard_error_choice(capsys):
    best = aarbcd.LassoCV(alphas=30).fit(X, Y)
    simple = aarbcd.LassoCV(alphas=30, one_se=True, verbose=True).fit(X, Y)
    means, errors = best.mse_path_.mean(axis=1), best.mse_path_.std(axis=1, ddof=1) / np.sqrt(5)
    within = best.alphas_[means <= means.min() + errors[means.argmin()]]
    assert simple.alpha_ == within.max() > best.alpha_
    assert "150 of 150 fits" in capsys.readouterr().err
    logistic = aarbcd.LogisticRegressionCV(penalty="l1").fit(X, SIGNS)
    expected = aarbcd.LogisticRegression("l1", C=logistic.C_).fit(X, SIGNS)
    np.testing.assert_array_equal(logistic.coef_, expected.coef_)


@pytest.mark.filterwarnings("ignore:aarbcd fits each class")
def test_a_path_of_any_estimator_is_its_fits():
    classes = np.digitize(Y, [-0.5, 0.5])
    estimator = aarbcd.LogisticRegression(l1_ratio=0.8, tol=1e-11)
    path = aarbcd.fit_path(estimator, X, classes, values=6, eps=0.05, sample_weight=WEIGHTS)
    assert not hasattr(estimator, "classes_")
    assert path.coefs[:3].nnz == 0 < path.coefs[3:6].nnz
    fitted = estimator.set_params(C=path.values[-1]).fit(X, classes, WEIGHTS)
    np.testing.assert_allclose(path.coefs[-3:].toarray(), fitted.coef_, atol=1e-6)
    np.testing.assert_allclose(path.intercepts[-3:], fitted.intercept_, atol=1e-6)
    losses = -fitted.predict_log_proba(X)[np.arange(120), classes]
    assert path.scores[-1] == pytest.approx(np.average(losses, weights=WEIGHTS))


def test_a_path_takes_memory_by_its_nonzeros():
    wide = sp.hstack([X, sp.csr_array((120, 200_000))], format="csr")
    tracemalloc.start()
    path = aarbcd.fit_path(aarbcd.Lasso(), wide, Y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert path.coefs.shape == (100, 200_030)
    assert peak < 8 * 200_000


def test_bad_bounds_are_named():
    with pytest.raises(ValueError, match="column 4: the lower bound 1 is above the upper"):
        aarbcd.Lasso(lower_bounds=np.arange(30) == 4, upper_bounds=0.5).fit(X, Y)
    with pytest.raises(ValueError, match=r"upper_bounds has shape \(2,\)"):
        aarbcd.Lasso(upper_bounds=[1, 2]).fit(X, Y)


def test_a_sparse_model_is_saved_small_and_comes_back_whole(tmp_path):
    fitted = aarbcd.Lasso(0.1).fit(X, Y)
    assert fitted.coef_[-1] == 0
    aarbcd.save_model(fitted, tmp_path / "model")
    lines = (tmp_path / "model").read_text().splitlines()
    assert sum(line[0].isdigit() for line in lines) == np.count_nonzero(fitted.coef_)
    loaded = aarbcd.load_model(tmp_path / "model")
    assert isinstance(loaded, aarbcd.Lasso)
    np.testing.assert_array_equal(loaded.predict(X), fitted.predict(X))
