"""The group lasso and standardization, against scikit-learn, glmnet and the KKT conditions."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.model_selection import GridSearchCV

import aarbcd

RANDOM = np.random.default_rng(0)
X = sp.random(150, 12, 0.5, rng=RANDOM).toarray() * np.geomspace(0.1, 30, 12)
Y = X[:, :6] @ (RANDOM.normal(size=6) / X[:, :6].std(axis=0)) + RANDOM.normal(size=150)
WEIGHTS = RANDOM.uniform(0.5, 2, 150)
CLASSES = np.digitize(Y + RANDOM.normal(size=150), np.quantile(Y, [0.3, 0.6]))
LABELS = np.arange(12) // 3


def test_each_group_is_0_or_meets_its_optimality_condition():
    weights = [1, 2, 30, 0]
    model = aarbcd.GroupLasso(0.05, groups=LABELS, group_weights=weights, tol=1e-12).fit(X, Y)
    gradients = (X.T @ (model.predict(X) - Y) / 150).reshape(4, 3)
    assert not model.coef_[6:9].any()
    for w, gradient, weight in zip(model.coef_.reshape(4, 3), gradients, weights, strict=True):
        if w.any():
            assert_allclose(gradient, -0.05 * weight * w / np.linalg.norm(w), atol=1e-5)
        else:
            assert np.linalg.norm(gradient) <= 0.05 * weight


def test_all_ways_to_name_groups_and_their_weight_agree(tmp_path):
    expected = aarbcd.GroupLasso(0.1, groups=LABELS, l1_ratio=0.25, tol=1e-12).fit(X, Y)
    others = [
        aarbcd.GroupLasso(0.1, groups=groups, l1_ratio=0.25)
        for groups in (3, list("dddcccaaabbb"), np.arange(12).reshape(4, 3).tolist())
    ]
    others.append(aarbcd.Lasso(0.025, group_l1=0.075 * 150, column_groups=LABELS))
    for model in others:
        assert_allclose(model.set_params(tol=1e-12).fit(X, Y).coef_, expected.coef_, atol=1e-6)
    aarbcd.save_model(expected, tmp_path / "model")
    loaded = aarbcd.load_model(tmp_path / "model", n_features=12)
    assert loaded.group_l1 == pytest.approx(0.075 * 150)
    assert np.array_equal(loaded.predict(X), expected.predict(X))


def test_several_targets_are_scikit_learns_multi_task_lasso():
    targets = np.column_stack([Y, Y**2 / 5, RANDOM.normal(size=150)])
    theirs = linear_model.MultiTaskLasso(0.2, tol=1e-12).fit(X, targets)
    for matrix in (X, sp.csr_array(X)):
        ours = aarbcd.MultiTaskLasso(0.2, tol=1e-10).fit(matrix, targets)
        assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
        assert 0 < np.count_nonzero(ours.coef_) == np.count_nonzero(theirs.coef_) < 36


def test_cross_validation_has_the_scores_of_a_grid_search():
    alphas = [1, 0.1, 0.03, 0.001]
    ours = aarbcd.GroupLassoCV(groups=3, alphas=alphas, cv=3, tol=1e-12, standardize=True).fit(X, Y)
    model = aarbcd.GroupLasso(groups=3, tol=1e-12, standardize=True)
    search = GridSearchCV(model, {"alpha": alphas}, cv=3, scoring="neg_mean_squared_error").fit(
        X, Y
    )
    assert_allclose(ours.mse_path_.mean(axis=1), -search.cv_results_["mean_test_score"], rtol=1e-5)
    assert_allclose(ours.coef_, search.best_estimator_.coef_, atol=1e-5)


@pytest.mark.parametrize("absorb", [None, "unit"])
def test_a_tables_terms_enter_whole(absorb):
    frame = pd.DataFrame({"x": X[:, 0], "kind": list("abcde") * 30, "unit": list("uvw") * 50})
    model = aarbcd.GammaRegressor(alpha=0, features=["x", "kind"], absorb=absorb)
    path = aarbcd.fit_path(model, frame, np.exp(Y / 4), values=12, search="group_l1")
    is_kind = [term == "kind" for term, _ in path.coef_names]
    counts = np.count_nonzero(path.coefs.toarray()[:, is_kind], axis=1)
    assert (set(counts), counts[0], set(path.statuses)) == ({0, 5}, 0, {"converged"})
    model.set_params(group_l1=path.values[-1], group_weights={"kind": 1e6}).fit(
        frame, np.exp(Y / 4)
    )
    assert not model.coef_[is_kind].any()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (aarbcd.GroupLasso(groups=[0, 1]), "2 labels; X has 12 columns"),
        (aarbcd.GroupLasso(groups=[[0, 1], [1, 2]]), "column 1 is in the groups 0 and 1"),
        (aarbcd.GroupLasso(groups=[[0, 12]]), "has 12; X has 12 columns"),
        (aarbcd.GroupLasso(groups=[1, None] * 6), "no label for column 1"),
        (aarbcd.GroupLasso(groups=3, group_weights=[1]), "there are 4 groups"),
        (aarbcd.GroupLasso(groups=3, group_weights={"a": 1}), "names the group 'a'"),
        (aarbcd.Ridge(column_groups=3), "group_l1 is 0.0"),
        (aarbcd.LinearSVR(group_l1=1), "cannot go together"),
    ],
)
def test_bad_groups_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, Y)


def glmnet(y, arguments):
    """Its own lambdas, and for each a row of coefficients by class and column."""
    script = f"""
        suppressMessages(library(glmnet))
        d <- as.matrix(read.table(file("stdin")))
        fit <- glmnet(d[, -1:-2], d[, 1], weights = d[, 2], nlambda = 12, thresh = 1e-18,
                      {arguments})
        beta <- if (is.list(fit$beta)) do.call(rbind, fit$beta) else fit$beta
        write.table(cbind(fit$lambda, t(as.matrix(beta))), row.names = FALSE, col.names = FALSE)"""
    rows = io.BytesIO()
    np.savetxt(rows, np.column_stack([y, WEIGHTS, X]))
    found = subprocess.check_output(["Rscript", "-e", script], input=rows.getvalue())
    table = np.loadtxt(io.BytesIO(found))
    return table[:, 0], table[:, 1:]


@pytest.mark.parametrize("mixture", [1, 0.4])
def test_standardized_paths_are_glmnets(mixture):
    lambdas, expected = glmnet(Y, f"alpha = {mixture}")
    ridge = (1 - mixture) / np.sqrt(np.cov(Y, aweights=WEIGHTS, bias=True))  # it scales y too
    model = aarbcd.ElasticNet(l1_ratio=mixture / (mixture + ridge), standardize=True, tol=1e-13)
    for matrix in (X, sp.csc_array(X), sp.csr_array(X)):
        eps = lambdas[-1] / lambdas[0]
        path = aarbcd.fit_path(
            model, matrix, Y, values=len(lambdas), eps=eps, sample_weight=WEIGHTS
        )
        assert_allclose(path.values, lambdas * (mixture + ridge), rtol=1e-5)
        assert_allclose(path.coefs.toarray(), expected, rtol=1e-4, atol=1e-5)


def test_standardized_classes_are_glmnets():
    total, shared = WEIGHTS.sum(), {"standardize": True, "tol": 1e-11}
    lambdas, expected = glmnet(CLASSES > 0, 'family = "binomial", alpha = 0.4')
    model = aarbcd.LogisticRegression(l1_ratio=0.4, **shared)
    costs = 1 / (total * lambdas)
    path = aarbcd.fit_path(model, X, CLASSES > 0, values=costs, sample_weight=WEIGHTS)
    assert_allclose(path.coefs.toarray(), expected, rtol=1e-4, atol=1e-5)

    lambdas, expected = glmnet(CLASSES, 'family = "multinomial", type.multinomial = "grouped"')
    model = aarbcd.LogisticRegression(None, multi_class="multinomial", **shared)
    grid = {"values": total * lambdas, "search": "group_l1"}
    path = aarbcd.fit_path(model, X, CLASSES, sample_weight=WEIGHTS, **grid)
    assert_allclose(path.coefs.toarray().reshape(expected.shape), expected, rtol=1e-3, atol=1e-4)
