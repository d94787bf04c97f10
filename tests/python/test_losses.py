"""The likelihoods and the losses with corners, against peers and a linear programme."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
import statsmodels.formula.api as smf
from glum import GeneralizedLinearRegressor
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from sklearn import linear_model, svm
from sklearn.base import clone

import aarbcd

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(400, 6)) * (RANDOM.uniform(size=(400, 6)) < 0.7)
MEANS = np.exp(X @ [0.5, -0.3, 0, 0, 0.2, 0] + 0.5)
AMOUNTS = RANDOM.gamma(2, MEANS / 2)
COUNTS = RANDOM.poisson(AMOUNTS)
PREMIUMS = COUNTS * RANDOM.uniform(0.5, 1.5, 400)
WEIGHTS, OFFSETS = RANDOM.uniform(0.2, 2, 400), RANDOM.normal(size=400) / 4
FRAME = pd.DataFrame(
    {"a": X[:, 0], "b": X[:, 1], "unit": np.arange(400) % 9, "firm": RANDOM.integers(0, 5, 400)}
).assign(amount=AMOUNTS, count=COUNTS, premium=PREMIUMS, yes=1 * (COUNTS > 1), shift=OFFSETS)
LOG = sm.families.links.Log()


@pytest.fixture
def public():
    folder = Path(os.environ.get("AARBCD_DATA", Path(__file__).parents[3] / "shared/data"))
    if not folder.is_dir():
        pytest.skip("the public data is not at hand")
    return folder


def solution(model):
    return np.append(model.intercept_, model.coef_)


@pytest.mark.parametrize(
    ("family", "ours", "y"),
    [
        ("gamma", aarbcd.GammaRegressor(), AMOUNTS),
        ("tweedie(1.3)", aarbcd.TweedieRegressor(power=1.3), PREMIUMS),
        ("negative.binomial(0.5)", aarbcd.NegativeBinomialRegressor(theta=2), COUNTS),
    ],
)
@pytest.mark.parametrize("l1_ratio", [0, 0.7])
def test_penalised_likelihoods_match_glum(family, ours, y, l1_ratio):
    shared = {"alpha": 0.05, "l1_ratio": l1_ratio}
    if l1_ratio:
        shared["lower_bounds"] = np.full(6, -0.1)
    theirs = GeneralizedLinearRegressor(family=family, link="log", gradient_tol=1e-9, **shared)
    theirs.fit(X, y.astype(float), sample_weight=WEIGHTS, offset=OFFSETS)
    ours.set_params(tol=1e-13, **shared).fit(X, y, WEIGHTS, OFFSETS)
    assert_allclose(solution(ours), solution(theirs), atol=1e-6)
    assert ours.gap_ <= 1e-12 * abs(ours.objective_)


@pytest.mark.parametrize(
    ("name", "arguments", "y"),
    [
        ("GammaRegressor", {"alpha": 0.1}, AMOUNTS),
        ("TweedieRegressor", {"power": 1.5, "alpha": 0.1}, PREMIUMS),
        ("TweedieRegressor", {}, PREMIUMS),
    ],
)
def test_they_predict_and_score_as_scikit_learns_do(name, arguments, y):
    theirs = getattr(linear_model, name)(solver="newton-cholesky", tol=1e-10, **arguments)
    ours = getattr(aarbcd, name)(tol=1e-13, **arguments).fit(X, y, WEIGHTS)
    assert_allclose(ours.predict(X), theirs.fit(X, y, WEIGHTS).predict(X), rtol=1e-6)
    assert ours.score(X, y, WEIGHTS) == pytest.approx(theirs.score(X, y, WEIGHTS))


def test_theta_and_probit_are_the_maximum_likelihood_estimates():
    theirs = sm.NegativeBinomial(COUNTS, sm.add_constant(X)).fit(method="newton", disp=False)
    ours = aarbcd.NegativeBinomialRegressor(alpha=0, tol=1e-12).fit(X, COUNTS)
    assert_allclose([*solution(ours), 1 / ours.theta_], theirs.params, atol=1e-6)
    theirs = sm.Probit(FRAME.yes, sm.add_constant(X)).fit(disp=False)
    ours = aarbcd.ProbitRegression(C=np.inf).fit(X, FRAME.yes)
    assert_allclose(ours.predict_proba(X)[:, 1], theirs.predict(), atol=1e-7)


@pytest.mark.parametrize(
    ("family", "target", "kind", "more"),
    [
        ("gamma", "amount", sm.families.Gamma(LOG), {}),
        ("tweedie", "premium", sm.families.Tweedie(LOG, 1.3), {"tweedie_power": 1.3}),
        ("negative-binomial", "count", sm.families.NegativeBinomial(alpha=0.5), {"theta": 2}),
        ("probit", "yes", sm.families.Binomial(sm.families.links.Probit()), {}),
    ],
)
def test_fixed_effects_and_errors_are_those_of_statsmodels(family, target, kind, more):
    ours = aarbcd.feglm(
        f"{target} ~ a + b | unit + firm", FRAME, family, "iid", offset="shift", **more
    )
    formula = f"{target} ~ a + b + C(unit) + C(firm)"
    theirs = smf.glm(formula, FRAME, family=kind, offset=OFFSETS).fit(tol=1e-13)
    assert_allclose(ours.coef(), theirs.params[["a", "b"]], rtol=1e-6)
    # As in fixest, a fixed dispersion gets the small-sample factor (n - 1) / (n - K).
    factor = np.sqrt(399 / theirs.df_resid) if theirs.scale == 1 else 1
    assert_allclose(ours.se(), factor * theirs.bse[["a", "b"]], rtol=1e-6)
    assert ours.deviance == pytest.approx(theirs.deviance)


@pytest.mark.parametrize(
    ("model", "label", "rule"),
    [
        (aarbcd.GammaRegressor(), 0, "more than 0"),
        (aarbcd.TweedieRegressor(power=1.5), -1, "at least 0"),
        (aarbcd.NegativeBinomialRegressor(), -1, "at least 0"),
    ],
)
def test_a_label_outside_the_domain_names_its_row(model, label, rule):
    with pytest.raises(ValueError, match=f"row 17: .*{rule}"):
        model.fit(X, np.where(np.arange(400) == 17, label, AMOUNTS))


def test_the_french_claims_match_glum(public):
    frame = pd.read_csv(public / "tables/freMTPL2freq.csv.xz", nrows=100_000)
    amounts = pd.read_csv(public / "tables/freMTPL2sev.csv.xz").groupby("IDpol").ClaimAmount.sum()
    y = frame.IDpol.map(amounts).fillna(0) / frame.Exposure
    rows = frame[["BonusMalus", "Area", "Region"]].astype(
        {"Area": "category", "Region": "category"}
    )
    shared = {"alpha": 0.1, "l1_ratio": 0.5}
    theirs = GeneralizedLinearRegressor(family="tweedie(1.5)", gradient_tol=1e-7, **shared)
    theirs.fit(rows, y, sample_weight=frame.Exposure)
    ours = aarbcd.TweedieRegressor(power=1.5, tol=1e-12, **shared).fit(rows, y, frame.Exposure)
    assert_allclose(ours.predict(rows), theirs.predict(rows), rtol=1e-4)


def linear_programme(matrix, y, slopes, zone, l1, lower=-np.inf):
    """The least sum of weighted losses, whose slopes below and above the zone may vary by row."""
    rows, columns = matrix.shape
    both = sp.csr_array(np.c_[matrix, np.ones(rows)])
    eye, signs, sizes = sp.eye(rows), sp.eye(columns, columns + 1), sp.eye(columns)
    blocks = [[-both, -eye, None, None], [both, None, -eye, None]]
    blocks += [[signs, None, None, -sizes], [-signs, None, None, -sizes]]
    limits = np.concatenate([zone - y, zone + y, np.zeros(2 * columns)])
    costs = np.concatenate([np.zeros(columns + 1), *(WEIGHTS * each for each in slopes), l1])
    bounds = [(lower, None)] * columns + [(None, None)] + [(0, None)] * (2 * rows + columns)
    return linprog(costs, sp.block_array(blocks), limits, bounds=bounds).fun


SIGNS = 2.0 * FRAME.yes.to_numpy() - 1
CORNERS = [
    (aarbcd.QuantileRegressor(quantile=0.8, alpha=4 / WEIGHTS.sum()), AMOUNTS, (0.8, 0.2), 0),
    (aarbcd.LinearSVR(epsilon=0.3, C=0.25, l1_ratio=1), AMOUNTS, (1, 1), 0.3),
    (aarbcd.LinearSVC("l1", loss="hinge", C=0.25), SIGNS, (SIGNS > 0, SIGNS < 0), 0),
]


@pytest.mark.parametrize(("model", "y", "slopes", "zone"), CORNERS)
def test_corners_take_an_l1_bounds_free_columns_and_absorbed_terms(model, y, slopes, zone):
    factors = np.array([0, 1, 1, 2, 1, 0])
    fitted = clone(model).set_params(penalty_factors=factors, lower_bounds=-0.2).fit(X, y, WEIGHTS)
    optimum = linear_programme(X, y, slopes, zone, 4 * factors, -0.2)
    assert -1e-9 <= fitted.objective_ - optimum <= fitted.error_estimate_ <= 1e-6 * optimum
    fitted = clone(model).set_params(features=["a", "b"], absorb=["unit", "firm"])
    fitted.fit(FRAME, y, WEIGHTS)
    levels = pd.get_dummies(FRAME[["unit", "firm"]].astype(str)).to_numpy(float)
    optimum = linear_programme(np.c_[X[:, :2], levels], y, slopes, zone, [4, 4] + [0] * 14)
    assert -1e-9 <= fitted.objective_ - optimum <= fitted.error_estimate_ <= 1e-6 * optimum


def test_weighted_support_vectors_beside_absorbed_terms_are_certified():
    model = aarbcd.LinearSVR(epsilon=0.3, features=["a", "b"], absorb="unit")
    for seed in range(20):
        y = np.random.default_rng(seed).gamma(2, MEANS / 2)
        assert model.set_params(l1_ratio=seed % 2).fit(FRAME, y, WEIGHTS).status_ == "converged"


def test_several_quantiles_are_scikit_learns_and_pass_through_a_file(tmp_path):
    ours = aarbcd.QuantileRegressor(quantile=[0.9, 0.13], alpha=0.01, tol=1e-11).fit(X, AMOUNTS)
    for quantile, row in zip(ours.quantile, ours.coef_, strict=True):
        theirs = linear_model.QuantileRegressor(quantile=quantile, alpha=0.01).fit(X, AMOUNTS)
        assert_allclose(row, theirs.coef_, atol=1e-6)
        assert np.array_equal(row == 0, theirs.coef_ == 0)
    aarbcd.save_model(ours, tmp_path / "model")
    loaded = aarbcd.load_model(tmp_path / "model")
    assert loaded.quantile == ours.quantile
    assert np.array_equal(loaded.predict(X), ours.predict(X))


def test_engel_curves_have_the_published_figures(public):
    frame = pd.read_csv(public / "inference/engel.csv.xz")
    model = aarbcd.QuantileRegressor(quantile=[0.5, 0.25], alpha=0)
    model.fit(frame[["income"]], frame.foodexp)
    assert_allclose(model.intercept_, [81.48225, 95.48354], atol=5e-6)
    assert_allclose(model.coef_.ravel(), [0.56018, 0.47410], atol=5e-6)


@pytest.mark.parametrize("loss", ["epsilon_insensitive", "squared_epsilon_insensitive"])
def test_support_vector_regression_is_scikit_learns(loss):
    shared = {"loss": loss, "epsilon": 0.4, "C": 0.1, "fit_intercept": False}
    theirs = svm.LinearSVR(tol=1e-10, max_iter=10**6, random_state=0, **shared).fit(X, AMOUNTS)
    assert_allclose(
        aarbcd.LinearSVR(tol=1e-13, **shared).fit(X, AMOUNTS).coef_, theirs.coef_, atol=1e-6
    )
