"""Penalties by term, and terms that the data gives no estimate."""

import os
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from sklearn.base import clone
from sklearn.model_selection import KFold
from test_tables import separated_by_a_linear_program, sparse_levels

import aarbcd

RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        **{name: RANDOM.normal(size=400) for name in "uvw"},
        "town": RANDOM.choice(list("ABCDEFGHIJKL"), 400),
        "unit": RANDOM.integers(20, size=400),
    }
)
COUNTS = RANDOM.poisson(np.exp((FRAME.u - FRAME.v + FRAME.w) / 3 + (FRAME.town < "D")))


@pytest.mark.parametrize("absorbs", [False, True])
@pytest.mark.parametrize(
    "by_term",
    [
        {"penalty_factors": {"U": 0, "w": 30, "town": 0.1}},
        {"penalty_factors": {"town": 0}},
        {"lower_bounds": {"v": -0.1}, "upper_bounds": {"town": 0.2, "u": 0}},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "estimator",
    [
        aarbcd.Ridge(50),
        aarbcd.Lasso(0.05),
        aarbcd.PoissonRegressor(alpha=0.2),
        aarbcd.PoissonRegressor(alpha=0.02, l1_ratio=0.5),
        aarbcd.LassoCV(alphas=5, cv=KFold(3)),
    ],
    ids=repr,
)
def test_a_terms_penalty_is_that_of_each_of_its_columns(estimator, by_term, absorbs):
    frame = FRAME if absorbs else FRAME.drop(columns="unit")
    matrix = pd.get_dummies(frame, columns=frame.columns[3:], dtype=float)
    terms = [name.split("_")[0] for name in matrix]
    usual = {"penalty_factors": 1, "lower_bounds": -np.inf, "upper_bounds": np.inf}
    by_column = {}
    for name, value in usual.items():
        given = {"unit": 0 if value == 1 else value} | by_term.get(name, {})
        by_column[name] = [given.get(term, given.get(term.upper(), value)) for term in terms]
    ours = clone(estimator).set_params(tol=1e-12, absorb="unit" if absorbs else None, **by_term)
    peer = clone(estimator).set_params(tol=1e-12, **by_column).fit(matrix, COUNTS)
    assert ours.fit(frame, COUNTS).objective_ == pytest.approx(peer.objective_, rel=1e-9)
    np.testing.assert_allclose(ours.coef_[:3], peer.coef_[:3], atol=1e-5)
    assert (ours.route_[0]["solver"] == "absorbed-newton") == absorbs


def test_a_penalty_for_a_term_that_cannot_have_one_is_refused():
    with pytest.raises(ValueError, match="'unit' cannot have a penalty factor: it is absorbed"):
        aarbcd.Ridge(absorb="unit", penalty_factors={"unit": 2}).fit(FRAME, COUNTS)
    with pytest.raises(ValueError, match="'z' cannot have a bound"):
        aarbcd.Ridge(lower_bounds={"z": 2}).fit(FRAME, COUNTS)
    with pytest.raises(ValueError, match="the term 'u'"):
        aarbcd.Ridge(lower_bounds={"u": 2}, upper_bounds=1).fit(FRAME, COUNTS)


@pytest.mark.parametrize("seed", range(int(os.environ.get("AARBCD_PROBLEMS", "40"))))
def test_after_separation_a_prediction_is_given_only_where_the_rows_determine_it(seed):
    random = np.random.default_rng(seed)
    frame, factors = sparse_levels(random, random.integers(30, 200), 25, 0.04)
    frame["x"] = frame.x * 10.0 ** random.integers(-3, 4)
    y = random.poisson(np.exp(random.uniform(-1.5, 0.5)), len(frame))
    parts = {"absorb" if seed % 3 else "categorical": factors}
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        model = aarbcd.PoissonRegressor(alpha=0, **parts).fit(frame, y)
        predicted = pickle.loads(pickle.dumps(model)).predict(frame)
    matrix = pd.get_dummies(frame.assign(x=frame.x / frame.x.std()), columns=factors, dtype=float)
    separated = separated_by_a_linear_program(matrix.to_numpy(), y)
    assert np.flatnonzero(np.isnan(predicted)).tolist() == separated.tolist()
    said = " ".join(str(each.message) for each in seen if "separation" in str(each.message))
    assert bool(said) == (len(separated) > 0)
    unknown = null_space(matrix.drop(index=separated))
    if len(separated) and frame.flag.any() and not frame.flag.drop(index=separated).any():
        assert "'flag'" in said
    if np.abs(unknown[0]).max(initial=0) < 1e-9:
        assert "'x'" not in said


def test_a_term_without_a_penalty_can_separate_beside_penalised_ones():
    frame = FRAME.assign(flag=1.0 * (FRAME.u > 2))
    for absorb in (None, "unit"):
        model = aarbcd.PoissonRegressor(absorb=absorb, penalty_factors={"flag": 0})
        with pytest.warns(UserWarning, match="no estimate for 'flag'"):
            model.fit(frame, COUNTS * (1 - frame.flag))
        assert (model.status_, model.separated_rows_) == ("converged", frame.flag.sum())


@pytest.mark.parametrize("solver", ["auto", "aar-bcd"])
@pytest.mark.parametrize("rounded", [lambda v: v.astype("float32"), lambda v: v.round(3)])
def test_a_regressor_that_the_effects_explain_to_its_last_digit_is_named(rounded, solver):
    random = np.random.default_rng(1)
    sums = 10 + random.normal(size=20)[FRAME.unit] + FRAME.town.map(ord) / 7
    frame = FRAME.assign(v=rounded(sums), w=rounded(sums + FRAME.w / 100))
    model = aarbcd.LinearRegression(absorb=["unit", "town"], solver=solver, max_iter=200)
    with pytest.warns(UserWarning, match="explain|short") as seen:
        model.fit(frame, COUNTS)
    named = [str(each.message) for each in seen if "explain" in str(each.message)]
    assert len(named) == 1
    assert "'v' to within the digits" in named[0]
