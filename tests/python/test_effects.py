"""Fixed effects under each option, against dense solves and linear programmes."""

import os

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from sklearn import linear_model
from sklearn.model_selection import KFold
from test_tables import sparse_levels

import aarbcd


def panel(units=60, years=8, seed=0):
    """Sorted by unit, with effects far larger than the slope's share."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"unit": np.repeat(np.arange(units), years)})
    frame["year"] = 2000 + np.tile(np.arange(years), units)
    frame["x"], frame["noise"], error = random.normal(size=(3, len(frame)))
    effects = 10 * random.normal(size=units)[frame.unit]
    return frame, frame.x + effects + error / 2


def within(frame, values):
    return values - values.groupby(frame.unit).transform("mean")


def solvers(model):
    return [stage["solver"] for stage in model.route_]


def test_absorbed_slopes_match_a_dense_solve():
    frame, y = panel()
    y += frame.year * (frame.unit % 5)
    model = aarbcd.LinearRegression(features=["x"], absorb=["unit[year]"]).fit(frame, y)
    units = pd.get_dummies(frame.unit, dtype=float).to_numpy()
    matrix = np.c_[frame.x, units, units * (frame.year.to_numpy()[:, None] - 2000)]
    expected = np.linalg.lstsq(matrix, y)[0]
    assert model.coef_[0] == pytest.approx(expected[0], rel=1e-8)
    np.testing.assert_allclose(model.predict(frame), matrix @ expected, atol=1e-5)
    assert solvers(model) == ["absorbed-newton"]


def test_a_path_is_that_of_the_demeaned_columns():
    frame, y = panel()
    path = aarbcd.fit_path(aarbcd.Lasso(features=["x", "noise"], absorb="unit"), frame, y, values=9)
    columns = within(frame, frame[["x", "noise"]])
    alphas, expected, _ = linear_model.lasso_path(columns, within(frame, y), alphas=9, tol=1e-12)
    np.testing.assert_allclose(path.values, alphas)
    np.testing.assert_allclose(path.coefs[:, :2].toarray(), expected.T, atol=1e-7)


def test_held_out_errors_are_those_of_a_dense_fit_to_each_fold():
    frame, y = panel()
    splits = [
        (np.flatnonzero(frame.year != k), np.flatnonzero(frame.year == k)) for k in (2000, 2003)
    ]
    model = aarbcd.LassoCV(alphas=[0.1], cv=splits, features=["x", "noise"], absorb="unit")
    columns = frame[["x", "noise"]]
    for error, (train, test) in zip(model.fit(frame, y).mse_path_, splits, strict=True):
        own = frame.iloc[train]
        lasso = linear_model.Lasso(0.1, tol=1e-12)
        lasso.fit(within(own, columns.iloc[train]), within(own, y.iloc[train]))
        rest = y - columns @ lasso.coef_
        effects = rest.iloc[train].groupby(own.unit).mean()
        assert error == pytest.approx(np.mean((rest - frame.unit.map(effects)).iloc[test] ** 2))


def test_default_folds_see_every_unit_and_count_the_rows_that_they_cannot_score():
    frame, y = panel()
    frame.loc[:2, "unit"] = [100, 101, 102]
    with pytest.warns(UserWarning, match="3 held-out rows were not scored"):
        model = aarbcd.LassoCV(features=["x", "noise"], absorb="unit").fit(frame, y)
    assert model.unscored_rows_ == 3
    assert model.coef_[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("by", ["groups", "splitter"])
def test_folds_that_leave_out_whole_units_refit_their_effects(by):
    frame, y = panel()
    model = aarbcd.LassoCV(features=["x"], absorb="unit", cv=KFold(5) if by == "splitter" else 5)
    with pytest.warns(UserWarning, match="effects of their own"):
        model.fit(frame, y, groups=frame.unit if by == "groups" else None)
    assert model.coef_[0] == pytest.approx(1, abs=0.1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_folds_side_by_side_on_the_one_hot_matrix_score_only_rows_with_a_prediction():
    frame, y = panel(units=900, years=20)
    frame.loc[:2, "unit"] = [-1, -2, -3]
    named = {"features": ["x", "noise"], "absorb": "unit", "solver": "aar-bcd", "cv": 4}
    alone, together = (aarbcd.RidgeCV(n_jobs=k, **named).fit(frame, y) for k in (1, 2))
    assert together.unscored_rows_ == alone.unscored_rows_ == 3
    assert together.best_score_ == pytest.approx(alone.best_score_, rel=1e-5)


def test_a_grid_that_grows_absorbs_each_fold_once():
    frame, y = panel()
    frame["noise"] *= 1e7  # so that the default grid ends far above the best value
    named = {"features": ["x", "noise"], "absorb": ["unit", "year"]}
    grown = aarbcd.LassoCV(**named).fit(frame, y)
    given = aarbcd.LassoCV(alphas=grown.alphas_, **named).fit(frame, y)
    assert len(grown.alphas_) > 100
    assert grown.coef_[0] == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(grown.mse_path_, given.mse_path_, rtol=1e-6)
    search, refit = grown.route_
    assert refit["epochs"] < search["epochs"] <= 1.2 * given.route_[0]["epochs"]


@pytest.mark.parametrize("seed", range(3))
def test_a_column_with_outliers_stays_with_the_absorbed_solver(seed):
    frame, _ = panel(units=150, years=20, seed=seed)
    random = np.random.default_rng(seed)
    frame["wealth"] = random.pareto(0.4, len(frame))
    counts = random.poisson(np.exp(1 + frame.x / 3 + np.sin(frame.unit)))
    named = {"features": ["x", "wealth"], "absorb": ["unit", "year"]}
    model = aarbcd.PoissonRegressor(alpha=0, tol=1e-10, **named).fit(frame, counts)
    assert (model.status_, solvers(model)) == ("converged", ["absorbed-newton"])
    columns = pd.get_dummies(frame[["x", "wealth", "unit", "year"]], columns=named["absorb"])
    columns = columns.to_numpy(float)
    means = model.predict(frame)
    root = np.sqrt(means)[:, None] * columns
    root /= np.linalg.norm(root, axis=0)
    newton_step = root @ np.linalg.lstsq(root, (counts - means) / np.sqrt(means))[0]
    assert newton_step @ newton_step < 1e-9 * len(frame)


def test_zero_weights_and_warm_starts_stay_with_the_absorbed_solver():
    frame, y = panel()
    labels, weights = within(frame, y) > 0, np.arange(len(y)) % 7 > 0
    model = aarbcd.LogisticRegression(features=["x"], absorb="unit", warm_start=True, tol=1e-10)
    expected = model.fit(frame[weights], labels[weights]).coef_[0, 0]
    model.fit(frame, labels, 1.0 * weights)
    assert solvers(model) == ["absorbed-newton"]
    assert model.coef_[0, 0] == pytest.approx(expected, rel=1e-5)


def test_a_ridge_classifier_of_three_classes_is_three_regressions(tmp_path):
    frame, y = panel()
    labels = np.digitize(within(frame, y), [-0.5, 0.5])
    named = {"features": ["x"], "absorb": "unit"}
    model = aarbcd.RidgeClassifier(**named).fit(frame, labels)
    expected = aarbcd.Ridge(**named).fit(frame, 2.0 * np.eye(3)[labels] - 1).predict(frame)
    np.testing.assert_allclose(model.decision_function(frame), expected, atol=1e-8)
    aarbcd.save_model(model, tmp_path / "model")
    assert list(aarbcd.load_model(tmp_path / "model").predict(frame)) == list(expected.argmax(1))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(int(os.environ.get("AARBCD_PROBLEMS", "40"))))
def test_two_classes_lose_their_separated_rows_and_no_others(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(60, 250)
    frame, absorbed = sparse_levels(random, rows, 25, 0.03)
    y = (frame.x / 2 + random.uniform(-1.5, 1) + random.logistic(size=rows) > 0).to_numpy()
    matrix = pd.get_dummies(frame, columns=absorbed, dtype=float).to_numpy()
    # The most rows that one ray moves to their own side, while it moves none to the other.
    found = linprog(
        np.r_[np.zeros(matrix.shape[1]), -np.ones(rows)],
        A_ub=np.hstack([np.where(y, -1, 1)[:, None] * matrix, np.eye(rows)]),
        b_ub=np.zeros(rows),
        bounds=[(None, None)] * matrix.shape[1] + [(0, 1)] * rows,
    )
    kept = found.x[-rows:] < 0.5
    model = aarbcd.LogisticRegression(None, absorb=absorbed).fit(frame, y)
    if not kept.any():
        assert model.status_ == "no_minimiser"
        return
    assert (model.status_, model.separated_rows_) == ("converged", rows - kept.sum())
    gradient = matrix[kept].T @ (model.predict_proba(frame[kept])[:, 1] - y[kept])
    assert np.abs(gradient).max() < 1e-6 * rows
