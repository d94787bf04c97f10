"""What scikit-learn's own tools expect of an estimator."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn import linear_model
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import GroupKFold, KFold
from sklearn.pipeline import make_pipeline

import aarbcd

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(120, 4))
Y = 2 * X[:, 1] + RANDOM.normal(size=120)
GROUPS = np.arange(120) % 6


def test_feature_names_line_up_with_the_coefficients():
    frame = pd.DataFrame(X, columns=["a", "x", "b", "unused"])
    chosen = SelectFromModel(aarbcd.Lasso(0.5, features=["x", "b", "a"])).fit(frame, Y)
    assert list(chosen.get_feature_names_out()) == ["x"]
    crossed = aarbcd.Ridge(features=["a:x", "x"]).fit(frame, Y)
    assert list(crossed.feature_names_in_) == ["a:x", "x"]


@pytest.mark.parametrize(("penalty", "share"), [("l2", 0), ("l1", 1)])
def test_a_named_penalty_beats_l1_ratio(penalty, share):
    with pytest.warns(UserWarning, match="l1_ratio=0.9 is ignored"):
        found = aarbcd.LogisticRegression(penalty, l1_ratio=0.9, C=0.1).fit(X, Y > 0)
    expected = aarbcd.LogisticRegression(l1_ratio=share, C=0.1).fit(X, Y > 0)
    np.testing.assert_array_equal(found.coef_, expected.coef_)
    with pytest.warns(UserWarning, match="is ignored|end of the grid"):
        searched = aarbcd.LogisticRegressionCV(penalty=penalty, l1_ratios=[0.5]).fit(X, Y > 0)
    assert searched.l1_ratio_ == share


class Halves:
    """A splitter that needs metadata of its own."""

    def split(self, rows, y=None, half=None):
        yield np.flatnonzero(half), np.flatnonzero(~half)

    def get_n_splits(self):
        return 1

    def get_metadata_routing(self):
        request = sklearn.utils.metadata_routing.MetadataRequest(owner="Halves")
        request.split.add_request(param="half", alias=True)
        return request


def test_metadata_is_routed_to_the_splitter_and_the_scorer():
    alphas, half = [0.01, 0.1], X[:, 0] > 0
    with sklearn.config_context(enable_metadata_routing=True):
        ours, peer = (
            make_pipeline(package.LassoCV(cv=GroupKFold(3), alphas=alphas, tol=1e-12))
            for package in (aarbcd, linear_model)
        )
        ours.fit(X, Y, groups=GROUPS), peer.fit(X, Y, groups=GROUPS)
        np.testing.assert_allclose(ours[-1].mse_path_, peer[-1].mse_path_, rtol=1e-6)

        scorer = make_scorer(mean_absolute_error).set_score_request(sample_weight="importance")
        model = make_pipeline(aarbcd.RidgeCV([1], cv=Halves(), scoring=scorer))
        model.fit(X, Y, half=half, importance=GROUPS)
        with pytest.raises(TypeError, match="other"):
            aarbcd.RidgeCV(cv=KFold(3)).fit(X, Y, other=1)
    errors = np.abs(linear_model.Ridge().fit(X[half], Y[half]).predict(X) - Y)
    assert model[-1].best_score_ == pytest.approx(np.average(errors, weights=GROUPS * ~half))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("multi_class", ["multinomial", "ovr"])
@pytest.mark.parametrize("rare", [1, 2])
@pytest.mark.parametrize("data", [X, pd.DataFrame(X).assign(g="a")], ids=["matrix", "table"])
def test_a_rare_class_is_scored_by_log_loss(data, rare, multi_class):
    labels = np.where(np.arange(120) < rare, "rare", np.where(Y > 0, "high", "low"))
    model = aarbcd.LogisticRegressionCV(cv=3, scoring="neg_log_loss", multi_class=multi_class)
    assert -1.1 < model.fit(data, labels).best_score_ < 0
    chances = model.predict_proba(data)[np.arange(120), np.searchsorted(model.classes_, labels)]
    assert model.score(data[5:], labels[5:]) == pytest.approx(np.log(chances[5:]).mean())


@pytest.mark.filterwarnings("ignore:the best")
@pytest.mark.parametrize("model", [aarbcd.Ridge(), aarbcd.RidgeCV(scoring="r2", cv=KFold(3))])
def test_a_row_without_a_weight_is_dropped(model):
    frame = pd.DataFrame(X).assign(g=GROUPS.astype(str))
    weights = pd.array([None, *range(1, 120)], "Int64")
    found = model.fit(frame, Y, sample_weight=weights).coef_
    assert model.missing_cells_ == {"(weight)": 1}
    expected = aarbcd.Ridge(getattr(model, "alpha_", 1)).fit(frame[1:], Y[1:], weights[1:])
    np.testing.assert_allclose(found, expected.coef_, atol=1e-6)
