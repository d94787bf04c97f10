import multiprocessing
import pickle
import signal
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.special import huber
from sklearn import linear_model, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import aarbcd

pytestmark = pytest.mark.filterwarnings("ignore:aarbcd fits each class", "ignore:the best")

RANDOM = np.random.default_rng(0)
X = sp.random(300, 15, 0.4, rng=RANDOM).toarray()
Y = X @ RANDOM.normal(size=15) + RANDOM.normal(size=300)
CLASSES = np.where(np.quantile(Y, 0.7) < Y, "high", "low")
WEIGHTS = RANDOM.uniform(0, 2, 300)


@parametrize_with_checks(
    [
        aarbcd.Ridge(),
        aarbcd.LinearRegression(),
        aarbcd.RidgeClassifier(),
        aarbcd.LogisticRegression(),
        aarbcd.LinearSVC(),
        aarbcd.LinearSVC(loss="hinge", tol=1e-12),
        aarbcd.PoissonRegressor(),
        aarbcd.Huber(),
        aarbcd.RidgeCV(),
        aarbcd.LogisticRegressionCV(Cs=3),
        aarbcd.Lasso(),
        aarbcd.ElasticNet(),
        aarbcd.LassoCV(alphas=5),
        aarbcd.ElasticNetCV(alphas=5),
        aarbcd.LogisticRegression(l1_ratio=0.5),
        aarbcd.LinearSVC(penalty="l1"),
        aarbcd.LogisticRegression(multi_class="multinomial", tol=1e-12),
        aarbcd.GammaRegressor(),
        aarbcd.TweedieRegressor(power=1.5, standardize=True),
        aarbcd.NegativeBinomialRegressor(),
        aarbcd.ProbitRegression(),
        aarbcd.QuantileRegressor(tol=1e-12),
        aarbcd.LinearSVR(tol=1e-12),
        aarbcd.LinearSVR(loss="squared_epsilon_insensitive", epsilon=0.1, tol=1e-12),
        aarbcd.GroupLasso(groups=2, tol=1e-12),
        aarbcd.GroupLassoCV(groups=2, alphas=5, tol=1e-12),
        aarbcd.MultiTaskLasso(tol=1e-12),
    ],
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("theirs", "arguments", "y"),
    [
        (linear_model.Ridge, {"alpha": 3}, Y),
        (linear_model.Ridge, {"alpha": 3}, Y[:, None]),
        (linear_model.Ridge, {"fit_intercept": False}, np.column_stack([Y, Y**2, -Y])),
        (linear_model.LogisticRegression, {"C": 3, "class_weight": {"high": 4}}, CLASSES),
        (linear_model.LogisticRegression, {"C": np.inf, "class_weight": "balanced"}, CLASSES),
        (linear_model.Ridge, {"alpha": 3, "positive": True}, Y),
        (linear_model.Lasso, {"alpha": 0.02}, Y),
        (linear_model.Lasso, {"alpha": 0.02}, Y[:, None]),
        (linear_model.Lasso, {"alpha": 0.02, "positive": True}, np.column_stack([Y, -Y])),
        (linear_model.ElasticNet, {"alpha": 0.02, "l1_ratio": 0.3, "fit_intercept": False}, Y),
        (linear_model.LassoCV, {"alphas": 20}, Y),
        (linear_model.ElasticNetCV, {"alphas": 20, "l1_ratio": [0.2, 0.9], "cv": 3}, Y),
        (svm.LinearSVC, {"C": 0.1, "penalty": "l1", "fit_intercept": False}, CLASSES),
        (linear_model.PoissonRegressor, {"alpha": 0.01}, np.abs(Y).round()),
        (svm.LinearSVC, {"C": 0.3, "fit_intercept": False}, np.digitize(Y, [-1, 1])),
    ],
)
def test_changing_the_import_is_enough(theirs, arguments, y):
    ours = getattr(aarbcd, theirs.__name__)(tol=1e-13, **arguments).fit(X, y, WEIGHTS)
    # LIBLINEAR looks again at the columns it has set aside only once it meets its tolerance.
    tol = 1e-7 if arguments.get("penalty") == "l1" else 1e-12
    peer = theirs(tol=tol, max_iter=10000, **arguments).fit(X, y, WEIGHTS)
    np.testing.assert_allclose(ours.coef_, peer.coef_, atol=1e-5, strict=True)
    np.testing.assert_allclose(ours.intercept_, peer.intercept_, atol=1e-5)
    assert ours.predict(X).shape == peer.predict(X).shape
    assert ours.score(X, y) == pytest.approx(peer.score(X, y), abs=1e-6)
    assert ours.status_ == "converged"


def test_huber_and_its_gap():
    def objective(x):
        return huber(0.5, X @ x[1:] + x[0] - Y).sum() + x[1:] @ x[1:]

    model = aarbcd.Huber(delta=0.5, alpha=2).fit(X, Y)
    assert objective(np.append(model.intercept_, model.coef_)) == pytest.approx(model.objective_)
    assert (
        model.objective_ - minimize(objective, np.zeros(16)).fun
        <= model.gap_
        <= 1e-6 * model.objective_
    )


def test_every_form_of_input_gives_one_model():
    wide = sp.csc_array(X)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    expected = aarbcd.Ridge().fit(X, Y).coef_
    strided, swapped = np.repeat(X, 2, axis=1)[:, ::2], X.astype(X.dtype.newbyteorder())
    sparse = [sp.csc_matrix(X), sp.csr_array(X), sp.coo_matrix(X), wide]
    for form in (*sparse, pd.DataFrame(X), np.asfortranarray(X), strided, swapped):
        model = aarbcd.Ridge().fit(form, Y)
        np.testing.assert_allclose(model.coef_, expected, rtol=1e-13)
        np.testing.assert_allclose(model.predict(form), X @ expected + model.intercept_)


@pytest.mark.parametrize("form", [sp.csr_array, np.ascontiguousarray, np.asfortranarray])
def test_rows_and_arrays_are_not_copied(form):
    matrix = form(RANDOM.normal(size=(5000, 100)))
    tracemalloc.start()
    aarbcd.Ridge().fit(matrix, np.arange(5000.0)).predict(matrix)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 100


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array, np.array])
def test_a_missing_value_gives_scikit_learns_error_and_its_place(form):
    spoilt = X.copy()
    spoilt[3, 2] = np.nan
    fitted = aarbcd.Ridge().fit(X, Y)
    for call in (fitted.predict, lambda rows: aarbcd.RidgeCV().fit(rows, Y)):
        with pytest.raises(ValueError, match="Input X contains NaN") as caught:
            call(form(spoilt))
        assert "row 3, column 2" in str(caught.value.__context__)


@pytest.mark.parametrize("pair", [(0, 1), (False, True), (-1.0, 3.0), (np.uint8(2), np.uint8(9))])
def test_two_classes_keep_their_labels_and_type(pair):
    labels = np.where(Y > 0, pair[1], pair[0])
    model = aarbcd.LinearSVC().fit(X, labels)
    assert model.classes_.dtype == labels.dtype
    assert list(model.classes_) == list(pair)
    assert model.score(X, labels) > 0.7


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_csc_is_not_copied(index_type):
    matrix = sp.csc_array(RANDOM.normal(size=(5000, 100)))
    matrix.indices, matrix.indptr = (
        matrix.indices.astype(index_type),
        matrix.indptr.astype(index_type),
    )
    tracemalloc.start()
    aarbcd.Ridge().fit(matrix, np.arange(5000.0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < matrix.nnz


def test_pipeline_grid_search_and_pickle():
    pipeline = make_pipeline(StandardScaler(), aarbcd.LogisticRegression())
    search = GridSearchCV(pipeline, {"logisticregression__C": [1e-5, 1]}, n_jobs=2).fit(X, CLASSES)
    assert search.best_params_ == {"logisticregression__C": 1}
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(search)).predict_proba(X), search.predict_proba(X)
    )


def test_cross_validated_fits():
    ridge = aarbcd.RidgeCV([1e-9, 1.0, 1e5], cv=len(Y)).fit(X, Y)
    peer = linear_model.RidgeCV([1e5, 1.0, 1e-9], store_cv_results=True).fit(X, Y)
    np.testing.assert_allclose(ridge.cv_results_["rmse"], np.sqrt(peer.cv_results_).mean(axis=0))
    logistic = aarbcd.LogisticRegressionCV(Cs=[1e-4, 3]).fit(X, CLASSES)
    assert logistic.C_ == 3
    np.testing.assert_array_equal(
        logistic.coef_, aarbcd.LogisticRegression(C=3).fit(X, CLASSES).coef_
    )


@pytest.mark.parametrize(
    "estimator",
    [
        aarbcd.Ridge(positive="yes"),
        aarbcd.Ridge(alpha=[1, 2]),
        aarbcd.Ridge(solver="simplex"),
        aarbcd.LogisticRegression(penalty="l0"),
        aarbcd.LogisticRegression(l1_ratio=1.5),
        aarbcd.LinearSVC(loss="hinge", group_l1=1),
        aarbcd.ElasticNetCV(l1_ratio=[0.5, 2]),
        aarbcd.LassoCV(eps=0),
        aarbcd.LinearSVC(loss="ranking"),
        aarbcd.LinearSVC(multi_class="crammer_singer"),
        aarbcd.RidgeCV(cv=[]),
    ],
    ids=repr,
)
def test_unsupported_options_raise(estimator):
    with pytest.raises(ValueError, match=r"it must be|cannot go together"):
        estimator.fit(X, Y > 0)


def test_stopping_short_warns_and_a_warm_start_goes_on():
    model = aarbcd.LogisticRegression(max_iter=1, warm_start=True)
    with pytest.warns(ConvergenceWarning, match="epoch_limit"):
        first = model.fit(X, CLASSES).objective_
    with pytest.warns(ConvergenceWarning):
        assert model.fit(X, CLASSES).objective_ < first
    with pytest.warns(UserWarning, match="against the rest"):
        aarbcd.LogisticRegression().fit(X, np.digitize(Y, [-1, 1]))


def test_ctrl_c_from_another_python_thread_stops_a_fit():
    """The timer's thread can only run if the fit has released the GIL."""
    chain = sp.diags([1.0, -1.0], [0, 1], shape=(20000, 20001), format="csc")
    endless = aarbcd.Ridge(1e-9, solver="rcdm-g", tol=0, max_iter=10**5)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    main = threading.get_ident()
    threading.Timer(0.3, signal.pthread_kill, (main, signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        endless.fit(chain, np.arange(20000) % 7)
    assert not hasattr(endless, "coef_")


def threaded_fit(_=None):
    matrix = sp.random(3000, 100, 0.5, rng=np.random.default_rng(1))
    return aarbcd.Ridge(n_jobs=2).fit(matrix, np.arange(3000)).objective_


def test_forking_after_a_fit():
    expected = threaded_fit()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(threaded_fit).get(timeout=60) == expected
    assert threaded_fit() == expected


def test_type_information_ships():
    assert {"py.typed", "_core.pyi"} <= {p.name for p in Path(aarbcd.__file__).parent.iterdir()}


def test_the_hinge_loss_matches_libsvm_and_either_form_can_be_forced(tmp_path):
    ours = aarbcd.LinearSVC(loss="hinge", C=0.5, tol=1e-10).fit(X, CLASSES, WEIGHTS)
    peer = svm.SVC(kernel="linear", C=0.5, tol=1e-9).fit(X, CLASSES, WEIGHTS)
    np.testing.assert_allclose(ours.decision_function(X), peer.decision_function(X), atol=1e-3)
    aarbcd.save_model(aarbcd.LinearSVC(loss="hinge").fit(X, Y > 0), tmp_path / "model")
    assert aarbcd.load_model(tmp_path / "model").loss == "hinge"
    for form in ("primal", "dual"):
        ridge = aarbcd.Ridge(form=form, tol=1e-12).fit(X, Y)
        assert ridge.form_ == form
        np.testing.assert_allclose(ridge.coef_, linear_model.Ridge().fit(X, Y).coef_, atol=1e-4)
