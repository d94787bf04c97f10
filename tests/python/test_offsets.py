import pickle

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, huber
from sklearn.metrics import d2_tweedie_score

import aarbcd

RANDOM = np.random.default_rng(1)
X = RANDOM.normal(size=(200, 4))
OFFSET = RANDOM.normal(size=200) / 2
MARGINS = X @ [0.5, -0.5, 0.2, 0] + OFFSET
REAL = MARGINS + RANDOM.normal(size=200)
SIGNS = np.sign(REAL)
COUNTS = RANDOM.poisson(np.exp(MARGINS))
FACTORS = np.array([0, 1, 30, 0.5])


@pytest.mark.parametrize(
    ("estimator", "y", "loss"),
    [
        (aarbcd.Ridge(alpha=2), REAL, lambda t: (t - REAL) ** 2 / 2),
        (aarbcd.RidgeCV(alphas=[2]), REAL, lambda t: (t - REAL) ** 2 / 2),
        (aarbcd.Huber(alpha=2), REAL, lambda t: huber(1, t - REAL)),
        (aarbcd.PoissonRegressor(alpha=0.01), COUNTS, lambda t: np.exp(t) - COUNTS * t),
        (aarbcd.LogisticRegression(C=0.5), SIGNS, lambda t: np.logaddexp(0, -SIGNS * t)),
        (aarbcd.LogisticRegressionCV(Cs=[0.5]), SIGNS, lambda t: np.logaddexp(0, -SIGNS * t)),
        (aarbcd.LinearSVC(C=0.5), SIGNS, lambda t: np.maximum(0, 1 - SIGNS * t) ** 2),
    ],
    ids=lambda value: type(value).__name__,
)
def test_offsets_and_factors_agree_with_scipy(estimator, y, loss):
    estimator.set_params(penalty_factors=FACTORS, tol=1e-12).fit(X, y, offset=OFFSET)
    peer = minimize(
        lambda v: loss(X @ v[:4] + v[4] + OFFSET).sum() + FACTORS @ v[:4] ** 2, np.zeros(5)
    )
    np.testing.assert_allclose(np.append(estimator.coef_, estimator.intercept_), peer.x, atol=1e-5)
    assert estimator.error_estimate_ == estimator.gap_ < 1e-8
    assert 0.1 < estimator.score(X, y, offset=OFFSET) < 1
    for method in (estimator.predict, lambda X: estimator.score(X, y)):
        with pytest.raises(ValueError, match="fitted with offsets"):
            method(X)


def test_predictions_add_the_offset_and_survive_saving(tmp_path):
    rates = aarbcd.PoissonRegressor(alpha=0).fit(X, COUNTS, offset=OFFSET)
    means = np.exp(X @ rates.coef_ + rates.intercept_ + OFFSET)
    assert rates.score(X, COUNTS, offset=OFFSET) == pytest.approx(
        d2_tweedie_score(COUNTS, means, power=1)
    )
    aarbcd.save_model(rates, tmp_path / "model")
    for copy in (rates, aarbcd.load_model(tmp_path / "model"), pickle.loads(pickle.dumps(rates))):
        np.testing.assert_allclose(copy.predict(X, offset=OFFSET), means)
        with pytest.raises(ValueError, match="fitted with offsets"):
            copy.predict(X)
    assert len(rates.fit(X, COUNTS).predict(X)) == 200

    odds = aarbcd.LogisticRegression().fit(X, SIGNS, offset=OFFSET)
    chances = expit(X @ odds.coef_[0] + odds.intercept_ + OFFSET)
    np.testing.assert_allclose(odds.predict_proba(X, offset=OFFSET)[:, 1], chances)


@pytest.mark.parametrize(
    ("factors", "offset", "message"),
    [
        ([1, 1, -1, 1], None, "factor of column 2 is -1"),
        ([1, np.nan, 1, 1], None, "factor of column 1 is nan"),
        ([1, 1], None, r"penalty_factors has shape \(2,\); it must be \(4,\)"),
        ([], None, r"penalty_factors has shape \(0,\)"),
        (None, OFFSET[:5], r"offset has shape \(5,\); it must be \(200,\)"),
        (None, np.where(np.arange(200) == 7, np.nan, 0), "row 7: the offset is nan"),
    ],
)
def test_bad_values_are_named(factors, offset, message):
    with pytest.raises(ValueError, match=message):
        aarbcd.Ridge(penalty_factors=factors).fit(X, REAL, offset=offset)
