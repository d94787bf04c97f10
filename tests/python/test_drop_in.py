"""The same short programs, on scikit-learn and on aarbcd."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model, svm
from sklearn.base import clone
from sklearn.ensemble import BaggingClassifier
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit
from test_estimators import CLASSES, WEIGHTS, X, Y

import aarbcd

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:the best")

GROUPS = np.arange(300) % 7
THREE = np.array(["a", "b", "c"])[np.digitize(Y, np.quantile(Y, [0.3, 0.6]))]
TIGHT = {"tol": 1e-12, "max_iter": 100_000}
# LIBLINEAR's dual never reaches 1e-12 here, and then leaves its set-aside rows unsolved.
DUAL = {**TIGHT, "tol": 1e-10, "dual": True, "fit_intercept": False, "random_state": 0}
GRID = [10, 0.01, 1, 0.1]
SPLITS = [(np.arange(200), np.arange(200, 300)), (np.arange(100, 300), np.arange(100))]


def first_coefficient(estimator, X, y):
    return -abs(estimator.coef_[0] - 0.1)


PROGRAMS = [
    ("LinearRegression", {}, Y, {"sample_weight": WEIGHTS}),
    ("LinearRegression", {"positive": True}, Y, {}),
    ("LinearRegression", {}, Y[:, None], {}),
    ("LinearRegression", {"fit_intercept": False}, np.column_stack([Y, Y**2]), {}),
    ("RidgeClassifier", {"alpha": 3, "class_weight": {"high": 3}}, CLASSES, {}),
    ("RidgeClassifier", {"class_weight": "balanced"}, THREE, {"sample_weight": WEIGHTS}),
    ("RidgeClassifier", {}, np.column_stack([Y > 0, Y > 1]).astype(int), {}),
    ("Ridge", {"solver": "sparse_cg", **TIGHT}, Y, {}),
    ("PoissonRegressor", {"solver": "newton-cholesky", **TIGHT}, np.abs(Y), {}),
    ("LogisticRegression", {"solver": "newton-cg", **TIGHT}, CLASSES, {}),
    (
        "LogisticRegression",
        {"solver": "liblinear", "dual": True, "fit_intercept": False, **TIGHT},
        CLASSES,
        {},
    ),
    ("LinearSVC", DUAL, THREE, {}),
    ("RidgeCV", {"alphas": GRID, "cv": None}, Y, {}),
    ("RidgeCV", {"alphas": GRID, "cv": None}, Y, {"sample_weight": WEIGHTS}),
    ("RidgeCV", {"alphas": GRID, "cv": TimeSeriesSplit(3)}, Y, {}),
    ("RidgeCV", {"alphas": GRID, "cv": SPLITS}, np.column_stack([Y, Y**2]), {}),
    ("RidgeCV", {"alphas": GRID, "cv": 4, "scoring": "neg_mean_absolute_error"}, Y, {}),
    ("RidgeCV", {"alphas": GRID, "cv": KFold(3), "scoring": first_coefficient}, Y, {}),
    ("LassoCV", {"alphas": 20, "cv": TimeSeriesSplit(3), **TIGHT}, Y, {}),
    ("LogisticRegressionCV", {"Cs": GRID, "cv": None, **TIGHT}, CLASSES, {}),
    ("LogisticRegressionCV", {"Cs": GRID, "cv": 3, "scoring": "roc_auc", **TIGHT}, CLASSES, {}),
    (
        "LogisticRegressionCV",
        {
            "Cs": GRID,
            "cv": SPLITS,
            "scoring": "neg_log_loss",
            "use_legacy_attributes": False,
            **TIGHT,
        },
        THREE,
        {"sample_weight": WEIGHTS},
    ),
    (
        "LogisticRegressionCV",
        {
            "Cs": [0.1, 1],
            "l1_ratios": [0.2, 0.8],
            "solver": "saga",
            "scoring": "neg_log_loss",
            **TIGHT,
        },
        CLASSES,
        {},
    ),
]


def assert_alike(ours, theirs):
    if isinstance(theirs, dict):
        assert list(ours) == list(theirs)
        ours, theirs = list(ours.values()), list(theirs.values())
    assert np.shape(ours) == np.shape(theirs)
    if np.asarray(theirs).dtype.kind == "f":
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
    else:
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(("name", "arguments", "y", "more"), PROGRAMS)
def test_results_attributes_and_shapes_agree(name, arguments, y, more):
    theirs = getattr(svm if name == "LinearSVC" else linear_model, name)(**arguments)
    ours = getattr(aarbcd, name)(**arguments)
    if name.startswith("Logistic"):
        ours.set_params(multi_class="multinomial")
    for each in (ours, theirs):
        each.fit(X, y, **more)
    for attribute in (
        "coef_",
        "classes_",
        "alpha_",
        "alphas_",
        "mse_path_",
        "best_score_",
        "Cs_",
        "scores_",
    ):
        if hasattr(theirs, attribute):
            assert_alike(getattr(ours, attribute), getattr(theirs, attribute))
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-5)
    for method in ("predict", "decision_function", "predict_proba"):
        if hasattr(theirs, method):
            assert_alike(getattr(ours, method)(X), getattr(theirs, method)(X))
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y), abs=1e-5)


@pytest.mark.parametrize("kind", [aarbcd.RidgeCV, aarbcd.LassoCV, aarbcd.LogisticRegressionCV])
def test_groups_are_left_out_together(kind):
    def results(cv, **more):
        return kind(cv=cv).fit(X, Y > 0, **more).cv_results_

    splits = list(GroupKFold(3).split(X, groups=GROUPS))
    np.testing.assert_equal(results(GroupKFold(3), groups=GROUPS), results(splits))
    with pytest.raises(ValueError, match="at most the 7 groups"):
        results(8, groups=GROUPS.astype(str))


def test_a_scorer_works_with_offsets_and_frames():
    frame = pd.DataFrame({"x": X[:, 0], "group": list(map("g{}".format, GROUPS))})
    frame.loc[3, "x"] = np.nan
    model = aarbcd.RidgeCV([1], cv=SPLITS, scoring="neg_mean_squared_error")
    expected = clone(model).fit(frame, Y - WEIGHTS).best_score_
    assert model.fit(frame, Y, offset=WEIGHTS).best_score_ == pytest.approx(expected)


@pytest.mark.filterwarnings("error", "ignore:aarbcd fits each class")
@pytest.mark.parametrize("multi_class", ["ovr", "multinomial"])
@pytest.mark.parametrize("y", [CLASSES, THREE], ids=["two", "three"])
@pytest.mark.parametrize(
    "rows",
    [X, pd.DataFrame({"x": X[:, 0], "g": GROUPS}).astype({"g": "category"})],
    ids=["array", "table"],
)
def test_a_class_without_weight_stays(multi_class, y, rows):
    classes = np.unique(y)
    for absent in range(len(classes)):
        weights = 1.0 * (y != classes[absent])
        model = aarbcd.LogisticRegression(multi_class=multi_class).fit(rows, y, weights)
        assert list(model.classes_) == list(classes)
        assert model.predict_proba(rows)[:, absent].max() < 1e-6
        assert classes[absent] not in aarbcd.LinearSVC().fit(rows, y, weights).predict(rows)


def test_bagging_with_a_rare_class():
    y = np.arange(300) == 7
    bag = BaggingClassifier(aarbcd.LogisticRegression(), 20, random_state=0).fit(X, y)
    assert bag.predict_proba(X).shape == (300, 2)
    assert not bag.predict(X).any()


class Scaled(aarbcd.Ridge):
    def __init__(self, scale=2, alpha=1.0):
        super().__init__(alpha=alpha)
        self.scale = scale

    def fit(self, X, y):
        return super().fit(X, self.scale * y)


def test_a_subclass_may_have_arguments_of_its_own():
    model = pickle.loads(pickle.dumps(clone(Scaled(3, alpha=5)).fit(X, Y)))
    assert model.get_params() == {"scale": 3, "alpha": 5}
    np.testing.assert_allclose(model.coef_, 3 * linear_model.Ridge(5).fit(X, Y).coef_)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (aarbcd.LogisticRegression(warm_start=True), (X, THREE), r"\['high', 'low'\].*'a'"),
        (aarbcd.LinearSVC(), (X[:, :3], np.full(300, "lone")), "one class, 'lone'"),
        (aarbcd.LinearSVC(), (X[:, :3], THREE, -WEIGHTS), "weight"),
        (aarbcd.LogisticRegressionCV(), (X, ["rare", *CLASSES[1:]]), "class 'rare' has one row"),
    ],
)
def test_a_failed_fit_names_labels_and_changes_nothing(model, arguments, message):
    before = model.fit(X, CLASSES).predict(X)
    with pytest.raises(ValueError, match=message):
        model.fit(*arguments)
    np.testing.assert_array_equal(model.predict(X), before)


def test_what_differs_from_scikit_learn_is_said(capsys):
    with pytest.warns(UserWarning, match="a grid of 10 values"):
        assert len(aarbcd.RidgeCV(alphas=10).fit(X, Y).cv_results_["alpha"]) == 10
    with pytest.warns(UserWarning, match="does not penalise the intercept"):
        aarbcd.LogisticRegression(solver="liblinear", verbose=1).fit(X, CLASSES)
    shown = capsys.readouterr().err
    assert "epoch 1," in shown
    assert "converged after" in shown


@pytest.mark.parametrize("kind", [aarbcd.LogisticRegressionCV, aarbcd.LassoCV])
def test_the_grid_grows_past_an_unscaled_column(kind):
    random = np.random.default_rng(0)
    level, income = random.integers(20, size=1000), random.lognormal(0, 0.5, 1000)
    y = np.sin(level) * 3 + income + random.normal(size=1000) > 1
    raw, scaled = (np.column_stack([np.eye(20)[level], unit * income]) for unit in (1e7, 1))
    assert kind().fit(raw, y).best_score_ == pytest.approx(
        kind().fit(scaled, y).best_score_, rel=0.03
    )


def test_a_best_value_at_the_edge_is_warned_of():
    with pytest.warns(UserWarning, match="the best C is at an end of the grid"):
        aarbcd.LogisticRegressionCV(Cs=[1e-6, 1e-5, 1e-4]).fit(X, CLASSES)
