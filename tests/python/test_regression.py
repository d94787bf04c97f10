"""Formulas, results and tables of feols, fepois and feglm."""

import io
import pickle
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import aarbcd


@pytest.fixture
def frame():
    random = np.random.default_rng(0)
    n = 400
    own = pd.DataFrame(random.normal(size=(n, 3)), columns=["x", "z", "noise"])
    own["size"] = random.lognormal(size=n)
    own["kind"] = random.choice(["a", "b", "c"], n)
    own["unit"], own["year"] = np.arange(n) // 5, np.arange(n) % 5 - 2
    own["treated"] = own.unit % 2
    own["price"] = own.z + own.noise / 2 + random.normal(size=n)
    own["y"] = own.x + np.log(own["size"]) + own.treated * (own.year >= 0) + own.noise
    own["count"] = random.poisson(np.exp(1 + own.x / 2))
    own["yes"] = 1 * (own.y > 0)
    return own


@pytest.mark.parametrize(
    "right",
    [
        "x + np.log(size) + I(x ** 2)",
        "x * kind",
        "x:kind + z",
        "C(year) * kind - 1",
        "0 + (x + z) * size - x:size",
        "np.sqrt(size):np.exp(x / 4) + I(-x ** 2 / (1 + size) - 2)",
    ],
)
def test_terms_contrasts_and_figures_are_those_of_statsmodels(frame, right):
    ours = aarbcd.feols(f"y ~ {right}", frame, "HC3", weights="size")
    theirs = smf.wls(f"y ~ {right}", frame, weights=frame["size"]).fit(cov_type="HC3")
    assert set(ours.coef().index) == set(theirs.params.index)
    assert_allclose(ours.coef()[theirs.params.index], theirs.params, atol=1e-10)
    assert_allclose(ours.se()[theirs.params.index], theirs.bse)
    assert_allclose(ours.resid(), theirs.resid, atol=1e-10)
    assert ours.log_likelihood == pytest.approx(theirs.llf)
    if "Intercept" in theirs.params:
        assert (ours.r2, ours.adjusted_r2) == pytest.approx((theirs.rsquared, theirs.rsquared_adj))
    rows = np.eye(len(theirs.params))[:2]
    assert ours.wald_test(rows, [0, 1], "chi2").statistic == pytest.approx(
        theirs.wald_test(
            (rows[:, ours.coef().index.get_indexer(theirs.params.index)], [0, 1]), scalar=True
        ).statistic
    )


@pytest.mark.parametrize(("family", "target"), [("poisson", "count"), ("logit", "yes")])
def test_likelihoods_and_predictions_are_those_of_statsmodels(frame, family, target):
    ours = aarbcd.feglm(f"{target} ~ x + kind | year", frame, family, offset="z")
    kind = sm.families.Poisson() if family == "poisson" else sm.families.Binomial()
    theirs = smf.glm(f"{target} ~ x + kind + C(year)", frame, family=kind, offset=frame.z).fit(
        tol=1e-12
    )
    assert_allclose(ours.coef(), theirs.params[ours.coef().index], rtol=1e-8)
    assert (ours.log_likelihood, ours.deviance) == pytest.approx((theirs.llf, theirs.deviance))
    assert_allclose(ours.predict(type="response"), theirs.mu, rtol=1e-7)
    assert_allclose(
        ours.predict(frame.drop(columns=target)), theirs.predict(which="linear"), atol=1e-7
    )
    assert_allclose(ours.resid("response"), theirs.resid_response, atol=1e-6)
    assert_allclose(ours.resid("working"), theirs.resid_working, rtol=1e-6)
    assert_allclose(ours.resid(), ours.resid("working" if family == "logit" else "response"))


def test_first_stages_test_the_instruments(frame):
    fit = aarbcd.feols("y ~ x | year | price ~ z + size", frame, {"CRV1": "unit"})
    stage = smf.ols("price ~ x + z + size + C(year)", frame)
    tests = [
        own.f_test("z = size = 0")
        for own in (stage.fit(), stage.fit("pinv", "cluster", {"groups": frame.unit}))
    ]
    assert_allclose(
        fit.first_stage().loc["price"],
        [x for own in tests for x in (own.fvalue, own.pvalue)],
        rtol=1e-7,
    )
    assert_allclose(
        fit.predict(frame.drop(columns=["z", "size"])), frame.y - fit.resid(), atol=1e-8
    )
    for instruments in ("z", "z + I(2 * x)"):
        with pytest.raises(ValueError, match="do not identify 'noise'"):
            aarbcd.feols(f"y ~ x | price + noise ~ {instruments}", frame)


def test_an_event_study_leaves_out_its_reference(frame):
    fit = aarbcd.feols("y ~ i(year, treated, ref=-1) | unit + year", frame)
    years = [-2, 0, 1, 2]
    assert list(fit.coef().index) == [f"year::{year}:treated" for year in years]
    gaps = frame.groupby(["treated", "year"]).y.mean().unstack().diff().iloc[1]
    assert_allclose(fit.coef(), gaps[years] - gaps[-1])
    picture = ElementTree.fromstring(fit.iplot().svg)
    assert len(picture.findall("{*}circle")) == 5
    assert [own.text for own in picture.findall("{*}g/{*}text")][:5] == ["-2", "-1", "0", "1", "2"]
    with pytest.raises(ValueError, match="the reference '7' is no level of 'year'"):
        aarbcd.feols("y ~ i(year, ref=7)", frame)


def test_the_reference_is_the_named_level_or_the_first_category(frame):
    named = aarbcd.fepois("count ~ C(kind, ref='c')", frame).coef()
    ordered = aarbcd.fepois(
        "count ~ C(kind)", frame.astype({"kind": pd.CategoricalDtype(list("cab"))})
    ).coef()
    logs = np.log(frame.groupby("kind")["count"].mean())
    for found in (named, ordered):
        assert dict(found) == pytest.approx(
            {"Intercept": logs.c, "C(kind)[T.a]": logs.a - logs.c, "C(kind)[T.b]": logs.b - logs.c}
        )


def test_a_pair_of_indicators_leaves_out_its_first_cell(frame):
    means = frame.groupby(["treated", "kind"]).y.mean().to_numpy()
    assert_allclose(
        aarbcd.feols("y ~ i(treated, kind)", frame).coef(), [means[0], *means[1:] - means[0]]
    )


def test_collinear_regressors_are_named_whatever_their_units_or_rounding(frame):
    frame = frame.assign(tiny=frame.z * 1e-9, a=frame.x.round(4), b=frame["size"].round(4))
    frame["total"] = (frame.x + frame["size"]).round(4)
    with pytest.warns(UserWarning, match="collinear: treated, total, z"):
        fit = aarbcd.feols("y ~ treated + a + b + total + tiny + z | unit", frame)
    assert_allclose(fit.tidy(), aarbcd.feols("y ~ a + b + tiny | unit", frame).tidy(), rtol=1e-7)
    days = frame.assign(start=(1000 * frame.x).round(), end=lambda own: own.start + own.treated)
    assert aarbcd.feols("y ~ start + end", days).collinear == []


def test_rows_that_are_dropped_are_counted(frame):
    frame.loc[:4, "count"] = 0
    frame.loc[5:8, "x"] = np.nan
    frame.loc[10, "size"] = 0
    frame.loc[11, "kind"] = None
    with pytest.warns(UserWarning, match="row") as caught:
        fit = aarbcd.fepois("count ~ x + log(size) | unit", frame, {"CRV1": "kind"})
    assert (fit.dropped_rows, fit.singleton_rows, fit.separated_rows) == (6, 1, 5)
    assert list(fit.rows()) == list(range(12, 400))
    assert "'log(size)' has no finite value in 1 row, first at row 10" in str(caught[0].message)
    plain = aarbcd.feols("y ~ z", frame)
    with pytest.raises(ValueError, match="row 11: column 'kind': the cluster is missing"):
        plain.vcov({"CRV1": "kind"})
    assert_allclose(plain.se(), aarbcd.feols("y ~ z", frame).se())


def test_a_logit_drops_what_a_dummy_separates(frame):
    frame["sure"] = 1 * ((frame.yes == 1) & (frame.unit < 10))
    with warnings.catch_warnings(action="ignore"):
        fit = aarbcd.feglm("yes ~ x + sure", frame, "logit")
    assert (fit.separated_rows, fit.collinear) == (frame.sure.sum(), ["sure"])
    assert_allclose(
        fit.tidy(), aarbcd.feglm("yes ~ x", frame[frame.sure == 0], "logit").tidy(), rtol=1e-6
    )
    with pytest.raises(ValueError, match="predict"):
        aarbcd.feglm("yes ~ y", frame, "logit")


def test_a_cluster_that_alone_identifies_a_coefficient_is_a_warning(frame):
    frame["law"] = 1 * ((frame.unit == 3) & (frame.year > 0))
    with pytest.warns(UserWarning, match="without one of the clusters"):
        aarbcd.feols("y ~ law + x | unit + year", frame, {"CRV3": "unit"})


def test_new_clusters_come_from_the_data_that_is_given(frame):
    regrouped = frame.assign(unit=frame.unit // 20)
    fit = aarbcd.feols("y ~ x | unit", frame).vcov({"CRV1": "unit"}, data=regrouped)
    expected = aarbcd.feols("y ~ x | unit", frame.assign(area=regrouped.unit), {"CRV1": "area"})
    assert fit.df().x == 3
    assert_allclose(fit.tidy(), expected.tidy())


def test_each_target_has_its_own_rows(frame):
    frame.loc[:9, "price"] = np.nan
    fits = aarbcd.feols("y + price + log(size) ~ x | year", pl.from_pandas(frame).lazy())
    assert [each.nobs for each in fits.to_list()] == [400, 390, 400]
    alone = aarbcd.feols("price ~ x | year", frame, {"CRV1": "unit^kind"})
    assert_allclose(fits.vcov({"CRV1": "unit^kind"}).tidy().loc["price ~ x | year"], alone.tidy())


def test_saved_models_apply_their_transformations(frame, tmp_path):
    right = "~ log(size) + i(kind, x, ref='b') + I(kind == 'a' & x > 0) | unit[sqrt(size)]"
    fit = aarbcd.feols("y " + right, frame)
    aarbcd.save_model(fit, tmp_path / "model")
    estimator = aarbcd.LinearRegression(formula=right).fit(frame, frame.y)
    new = frame[frame.kind != "b"].drop(columns="y")
    for model in (aarbcd.load_model(tmp_path / "model"), pickle.loads(pickle.dumps(estimator))):
        assert_allclose(model.predict(new), fit.predict()[new.index], atol=1e-5)
    with pytest.warns(UserWarning, match="unseen in training"):
        assert np.isnan(fit.predict(new.assign(kind="d"))).all()
    with pytest.raises(ValueError, match="must start at its ~"):
        aarbcd.Ridge(formula="y ~ x").fit(frame, frame.y)


def test_fixef_adds_up_to_the_prediction(frame):
    fit = aarbcd.feols("y ~ x | kind + unit", frame)
    effects = fit.fixef()
    assert (len(effects["C(kind)"]), len(effects["C(unit)"])) == (3, 79)
    total = frame.kind.map(effects["C(kind)"]) + frame.unit.astype(str).map(
        effects["C(unit)"]
    ).fillna(0)
    assert_allclose(total + fit.coef().x * frame.x, fit.predict(), atol=1e-7)


def test_tables_escape_their_names(frame, capsys):
    name = "[a_b] <&> 5% |"
    frame[name] = frame.x * 1e7
    fits = [
        aarbcd.feols(f"y ~ `{name}`", frame),
        aarbcd.fepois("count ~ z | year", frame, "hetero"),
    ]
    assert r"{[}a\_b] \textless{}\&\textgreater{} 5\% \textbar{}" in aarbcd.etable(fits, "tex")
    assert r"\times 10^{-" in aarbcd.etable(fits, "tex")
    aarbcd.etable(fits, "md", drop="Intercept", labels={"z": "zed"})
    printed = capsys.readouterr().out
    assert r"| \[a\_b\] \<\&\> 5% \|" in printed
    assert ("zed" in printed, "Intercept" in printed) == (True, False)
    for shown in (aarbcd.etable(fits), fits[0]):
        assert name in ElementTree.fromstring(f"<p>{shown._repr_html_()}</p>").itertext()
    assert name in ElementTree.fromstring(aarbcd.coefplot(fits).svg).itertext()
    table = pd.read_csv(io.StringIO(aarbcd.etable(fits, "csv")), index_col=0)
    assert float(table.loc["z (std error)", "(2) count"]) == fits[1].se().z


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"split": "kind"}, "split is 'kind'"),
        ({"ssc": {"k_adj": False}}, "ssc is"),
        ({"reps": 9}, "does not support the argument 'reps'"),
        ({"vcov": "NW"}, "vcov is 'NW'"),
        ({"vcov": {"CRV2": "unit + year"}}, "one way of clustering"),
        ({"weights": "size", "weights_type": "fweights"}, "row 0: column 'size'.*whole number"),
        ({"fml": "y ~ x + sise"}, "the nearest name is 'size'"),
        ({"fml": "y ~ __import__('os')"}, "character 5: '__import__' is no function"),
        ({"fml": "y ~ x | noise"}, "every row is a singleton"),
    ],
)
def test_what_is_not_supported_is_an_error(frame, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        aarbcd.feols(**{"fml": "y ~ x", "data": frame, **arguments})
