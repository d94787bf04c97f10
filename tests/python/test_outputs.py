import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import linear_model
from sklearn.datasets import load_digits, load_iris, load_wine, make_multilabel_classification
from sklearn.multiclass import OneVsRestClassifier

import aarbcd

IRIS = load_iris(return_X_y=True)


@pytest.mark.parametrize("load", [load_iris, load_wine, load_digits])
@pytest.mark.parametrize("arguments", [{}, {"C": 0.1, "class_weight": "balanced"}])
def test_softmax_probabilities_are_scikit_learns(load, arguments):
    x, y = load(return_X_y=True)
    weights = 1 + np.arange(len(y)) % 3
    ours = aarbcd.LogisticRegression(multi_class="multinomial", tol=1e-11, **arguments)
    peer = linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-13, **arguments)
    ours.fit(x, y, weights)
    peer.fit(x, y, weights)
    np.testing.assert_allclose(ours.predict_proba(x), peer.predict_proba(x), atol=1e-6)
    np.testing.assert_allclose(ours.intercept_, peer.intercept_, atol=1e-4)
    assert ours.gap_ <= 1e-11 * ours.objective_


def test_the_softmax_lasso_is_sagas():
    x, y = IRIS[0] - IRIS[0].mean(axis=0), IRIS[1]
    ours = aarbcd.LogisticRegression(multi_class="multinomial", l1_ratio=1, C=0.3).fit(x, y)
    peer = linear_model.LogisticRegression(
        solver="saga", l1_ratio=1, C=0.3, tol=1e-10, max_iter=10**5
    )
    np.testing.assert_allclose(ours.coef_, peer.fit(x, y).coef_, atol=1e-4)
    np.testing.assert_array_equal(ours.coef_ == 0, peer.coef_ == 0)


def test_the_default_stays_against_the_rest_and_names_both_choices():
    with pytest.warns(UserWarning, match='multi_class="multinomial" or multi_class="ovr"'):
        default = aarbcd.LogisticRegression().fit(*IRIS)
    chosen = aarbcd.LogisticRegression(multi_class="ovr").fit(*IRIS)
    np.testing.assert_array_equal(default.coef_, chosen.coef_)


def test_softmax_warm_starts_folds_top_classes_and_files(tmp_path):
    x, y = IRIS[0], np.array(["c", "a", "b"])[IRIS[1]]
    model = aarbcd.LogisticRegression(multi_class="multinomial", warm_start=True).fit(x, y)
    intercepts = model.intercept_.copy()
    np.testing.assert_allclose(model.fit(x, y).intercept_, intercepts)
    assert model.n_iter_ == [1]
    labels, chances = model.predict_top(x, 2)
    np.testing.assert_array_equal(labels[:, 0], model.predict(x))
    np.testing.assert_allclose(chances, -np.sort(-model.predict_proba(x))[:, :2])

    chosen = aarbcd.LogisticRegressionCV(Cs=[0.01, 10], multi_class="multinomial").fit(*IRIS)
    assert chosen.C_ == 10
    aarbcd.save_model(chosen, tmp_path / "model")
    loaded = aarbcd.load_model(tmp_path / "model")
    np.testing.assert_array_equal(loaded.predict_proba(x), chosen.predict_proba(x))


def test_several_targets_are_fitted_chosen_and_saved(tmp_path):
    random = np.random.default_rng(0)
    x = sp.random(3000, 40, 0.5, "csr", rng=random)
    y = x @ random.normal(size=(40, 20)) + random.normal(size=(3000, 20))
    ours = aarbcd.RidgeCV([1e4, 1]).fit(x, y)
    peer = linear_model.Ridge(ours.alpha_).fit(x.toarray(), y)
    assert ours.alpha_ == 1
    np.testing.assert_allclose(ours.coef_, peer.coef_, atol=1e-8)
    aarbcd.save_model(ours, tmp_path / "model")
    np.testing.assert_array_equal(aarbcd.load_model(tmp_path / "model").predict(x), ours.predict(x))
    assert aarbcd.fit_path(aarbcd.Lasso(), x, y[:, :2], values=3).coefs.shape == (6, 40)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_matrix_of_indicators_is_multilabel(form, tmp_path):
    x, y = make_multilabel_classification(random_state=0)
    ours = aarbcd.LogisticRegression(tol=1e-12).fit(x, form(y))
    peer = linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-12)
    expected = OneVsRestClassifier(peer).fit(x, y)
    np.testing.assert_allclose(ours.predict_proba(x), expected.predict_proba(x), atol=1e-6)
    aarbcd.save_model(ours, tmp_path / "model")
    np.testing.assert_array_equal(
        aarbcd.load_model(tmp_path / "model").predict(x), expected.predict(x)
    )
    with pytest.raises(ValueError, match="0 and 1"):
        ours.fit(x, form(2 * y))


def test_label_sets_are_read_as_tuples(tmp_path):
    (tmp_path / "data").write_text("3,7 1:1\n 2:1\n5 1:2\n")
    assert aarbcd.load_libsvm(tmp_path / "data", multilabel=True)[1] == [(3, 7), (), (5,)]
