import os
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.optimize import linprog
from sklearn import linear_model
from sklearn.base import clone, is_classifier
from sklearn.model_selection import KFold, cross_val_score
from test_files import tool

import aarbcd

RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "x": RANDOM.normal(size=300),
        "town": RANDOM.choice(["Ulm", "Köln", "Bonn"], 300),
        "unit": RANDOM.integers(10, 16, 300),
    }
)
Y = np.abs(FRAME.x + (FRAME.town == "Ulm") + FRAME.unit / 5 + RANDOM.normal(size=300)).rename("y")
ONE_HOT = pd.get_dummies(FRAME, columns=["town", "unit"], dtype=float)
ESTIMATORS = [
    aarbcd.Ridge(),
    aarbcd.Lasso(0.01),
    aarbcd.ElasticNet(0.01),
    aarbcd.Huber(),
    aarbcd.PoissonRegressor(alpha=0.1),
    aarbcd.LogisticRegression(class_weight={"high": 2}),
    aarbcd.LinearSVC(),
    aarbcd.RidgeClassifier(class_weight="balanced"),
    aarbcd.RidgeCV(),
    aarbcd.LassoCV(alphas=4),
    aarbcd.ElasticNetCV(alphas=4),
    aarbcd.LogisticRegressionCV(Cs=3),
]


def polars(frame):
    return pl.DataFrame(frame.to_dict("list"), nan_to_null=True)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
@pytest.mark.parametrize("form", [pd.DataFrame, polars])
def test_every_estimator_takes_a_frame_as_its_one_hot_matrix(estimator, form):
    y = np.where(Y.median() < Y, "high", "low") if is_classifier(estimator) else Y
    if "cv" in estimator.get_params():  # a number of folds would be stratified by unit
        estimator = clone(estimator).set_params(cv=KFold(3))
    ours = clone(estimator).set_params(tol=1e-12, absorb="unit").fit(form(FRAME), y)
    factors = [0.0 if name.startswith("unit") else 1.0 for name in ONE_HOT]
    peer = clone(estimator).set_params(tol=1e-12, penalty_factors=factors).fit(ONE_HOT, y)
    assert list(ours.feature_names_in_) == ["x", "town", "unit"]
    assert ours.coef_names_[:2] == [("x", ""), ("town", "Bonn")]
    assert ours.objective_ == pytest.approx(peer.objective_, rel=1e-9)
    reordered = form(FRAME[["unit", "town", "x"]][::-1])
    assert pickle.loads(pickle.dumps(ours)).score(reordered, y[::-1]) == pytest.approx(
        peer.score(ONE_HOT, y), abs=1e-5
    )


def test_text_categories_and_dates_are_levels_and_numeric_frames_are_matrices():
    expected = linear_model.Ridge().fit(ONE_HOT, Y).predict(ONE_HOT)
    for frame in (
        FRAME.astype({"unit": "category", "town": "category"}),
        FRAME.astype({"unit": str, "town": object}),
        FRAME.assign(unit=pd.to_datetime(FRAME.unit, unit="D")),
        FRAME.assign(unit=(FRAME.unit.astype(np.uint64) + np.uint64(2**63)).astype("category")),
        polars(FRAME).with_columns(pl.col("unit").cast(pl.String).cast(pl.Categorical)),
    ):
        np.testing.assert_allclose(aarbcd.Ridge().fit(frame, Y).predict(frame), expected)
    assert not hasattr(aarbcd.Ridge().fit(ONE_HOT, Y), "coef_names_")
    with pytest.raises(ValueError, match="NaN"):
        aarbcd.Ridge().fit(ONE_HOT.replace(1, np.nan), Y)
    with pytest.raises(ValueError, match="row 299: column 'x': 'oops' is not a number"):
        aarbcd.Ridge().fit(FRAME.assign(x=[*map(str, FRAME.x[:-1]), "oops"]), Y)
    with pytest.raises(ValueError, match="data frame"):
        aarbcd.Ridge(absorb="unit").fit(ONE_HOT.to_numpy(), Y)


def test_missing_rows_are_dropped_together_with_their_weights_offsets_and_folds():
    frame, y = FRAME.copy(), Y.copy()
    frame.loc[3, "x"], frame.loc[5, "town"], y[8] = np.nan, None, np.nan
    kept = ~FRAME.index.isin([3, 5, 8])
    weights, offset = RANDOM.uniform(1, 2, (2, 300))
    model = aarbcd.PoissonRegressor(absorb="unit")
    ours = clone(model).fit(frame, y, weights, offset)
    expected = clone(model).fit(frame[kept], y[kept], weights[kept], offset[kept])
    assert ours.dropped_rows_ == 3
    np.testing.assert_array_equal(ours.coef_, expected.coef_)
    with pytest.warns(UserWarning, match="missing in 2 rows"):
        assert np.flatnonzero(np.isnan(ours.predict(frame, offset))).tolist() == [3, 5]
    with pytest.raises(ValueError, match="offsets"):
        ours.predict(frame)

    def errors(x, y, first_test):
        split = np.arange(first_test), np.arange(first_test, len(y))
        return aarbcd.LassoCV(alphas=[0.1], cv=[split]).fit(x, y).mse_path_

    assert errors(frame, y, 200) == errors(frame[kept], y[kept], 197)
    assert cross_val_score(aarbcd.Ridge(absorb="unit"), FRAME, Y).min() > 0


def test_models_of_tables_pass_both_ways(tmp_path):
    data, path = tmp_path / "data.csv", tmp_path / "model"
    labels = pd.Series(np.where(Y.median() < Y, "high", "low"), name="size")
    FRAME.assign(size=labels).to_csv(data)
    ours = aarbcd.LogisticRegression(features=["x", "town:x"], absorb=["unit"]).fit(FRAME, labels)
    aarbcd.save_model(ours, path)
    assert tool("predict", path, data) == list(ours.predict(FRAME))
    tool("train", data, "-o", path, "--target", "size", "--absorb", "unit", "--loss", "logistic")
    loaded = aarbcd.load_model(path)
    assert list(loaded.predict(FRAME)) == tool("predict", path, data)
    with pytest.warns(UserWarning, match="unseen"):
        assert loaded.predict(FRAME[:2].assign(unit=[99, 10]))[0] is None


def sparse_levels(random, rows, most_levels, flagged):
    """A frame with up to three factors, a number and a rare flag; and the factors' names."""
    absorbed = ["a", "b", "c"][: random.integers(1, 4)]
    frame = pd.DataFrame(
        {name: random.integers(random.integers(2, most_levels), size=rows) for name in absorbed}
    )
    frame["x"] = random.normal(size=rows)
    frame["flag"] = 1.0 * (random.uniform(size=rows) < flagged)
    return frame, absorbed


def separated_by_a_linear_program(matrix, y):
    """The zero counts whose margin some ray lowers, while it moves no other count's."""
    zeros, (_, columns) = np.flatnonzero(y == 0), matrix.shape
    found = linprog(
        np.r_[np.zeros(columns), -np.ones(len(zeros))],
        A_ub=np.hstack([matrix[zeros], np.eye(len(zeros))]),
        b_ub=np.zeros(len(zeros)),
        A_eq=np.hstack([matrix[y > 0], np.zeros((len(y) - len(zeros), len(zeros)))]),
        b_eq=np.zeros(len(y) - len(zeros)),
        bounds=[(None, None)] * columns + [(0, 1)] * len(zeros),
    )
    return zeros[found.x[columns:] > 0.5]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(int(os.environ.get("AARBCD_PROBLEMS", "40"))))
def test_sparse_counts_lose_their_separated_rows_and_no_others(seed):
    random = np.random.default_rng(seed)
    frame, absorbed = sparse_levels(random, random.integers(30, 200), 40, 0.05)
    y = random.poisson(np.exp(frame.x / 2 + random.uniform(-1.5, 1))) * 10.0 ** (seed % 3 * frame.x)
    model = aarbcd.PoissonRegressor(alpha=0, absorb=absorbed).fit(frame, y)
    matrix = pd.get_dummies(frame, columns=absorbed, dtype=float).to_numpy()
    separated = separated_by_a_linear_program(matrix, y.to_numpy())
    assert (model.status_, model.separated_rows_) == ("converged", len(separated))
    kept = ~frame.index.isin(separated)
    gradient = matrix[kept].T @ (model.predict(frame[kept]) - y[kept])
    assert np.abs(gradient).max() < 1e-6 * y.sum()
