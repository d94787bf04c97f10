"""Every kind of error on drawn panels, against dense regressions."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from dense_regression import Dense, dummies, without_singletons
from numpy.testing import assert_allclose
from scipy import stats
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

import aarbcd

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DRAWS = int(os.environ.get("AARBCD_PROBLEMS", "60"))
ABSORBED = [
    [],
    ["unit"],
    ["year", "unit"],
    ["unit", "firm"],
    ["year", "firm", "unit"],
    ["unit", "region_year", "firm"],
    ["unit", "cohort", "year"],
    ["unit[year]"],
    ["unit", "region[year]", "year"],
]


def panel(random, family):
    """Units lie in regions. Firms do too if the panel is disconnected."""
    units = random.integers(24, 40)
    unit = np.repeat(
        np.arange(units), random.integers(1, 10 if family == "gaussian" else 16, units)
    )
    n, region = len(unit), unit % 6
    frame = pd.DataFrame({"unit": unit, "region": region, "year": random.integers(2001, 2007, n)})
    frame["firm"] = random.integers(3, size=n) + 3 * (
        region if random.random() < 0.5 else random.integers(6, size=n)
    )
    frame["firm"] += 100 * np.arange(n) * (random.random(n) < 0.02)
    frame["cohort"] = frame.year - unit % 3
    frame["region_year"] = region * 10000 + frame.year
    frame["other"] = random.integers(9, size=n)
    frame[["x1", "x2", "z1", "z2", "noise"]] = random.normal(size=(n, 5))
    frame["x1"] += random.normal(size=units)[unit]
    frame["x2"] = 50 + 10 * frame.x2
    frame["price"] = frame.z1 + frame.z2 / 2 + frame.noise / 2 + random.normal(size=n)
    frame["shift"] = random.normal(size=n) / 4
    frame["aweights"], frame["fweights"] = random.lognormal(size=n), random.integers(1, 3, n)
    t = (frame.x1 + random.normal(size=units)[unit]) / 4
    frame["y"] = {
        "gaussian": t + frame.price + frame.noise * (1 + frame.x1.abs()),
        "poisson": random.poisson(np.exp(t + 1)),
        "logit": 1 * (random.random(n) < expit(t)),
    }[family]
    return frame.sample(frac=1, random_state=random).reset_index(drop=True)


def columns_of(frame, terms):
    parts = [np.empty((len(frame), 0))]
    for term in terms:
        name, _, slope = term.removesuffix("]").partition("[")
        parts.append(dummies(frame[name]))
        if slope:
            parts.append(parts[-1] * (frame[slope] - 2003).to_numpy()[:, None])
    return np.hstack(parts)


@dataclass
class Draw:
    frame: pd.DataFrame  # a row for each observation that was used
    fit: aarbcd.Regression
    dense: Dense
    absorbed: list
    names: list
    dof: str

    def parameters(self, ways=()):
        plain = [term.partition("[")[0] for term in self.absorbed]
        nested = [
            f for f in plain if any(self.frame.groupby(f)[w].nunique().max() == 1 for w in ways)
        ]

        def count(terms):
            columns = columns_of(self.frame, terms)
            if self.dof == "exact" and terms:
                return np.linalg.matrix_rank(columns)
            return columns.shape[1] - max(len(terms) - 1, 0)

        return len(self.names) + count(self.absorbed) - max(count(nested) - 1, 0)

    def check(self, vcov, covariance, df):
        self.fit.vcov(vcov)
        errors = np.sqrt(np.diag(covariance))
        found = self.fit.covariance().loc[self.names, self.names].to_numpy()
        scale = np.outer(errors, errors)
        assert_allclose(found / scale, covariance / scale, atol=2e-6, err_msg=str(vcov))
        if self.dense.family != "gaussian" and "CRV2" not in vcov:
            df = np.inf
        table = self.fit.tidy().loc[self.names]
        assert_allclose(self.fit.df()[self.names], df, rtol=1e-6)
        assert_allclose(
            table["Pr(>|t|)"], 2 * stats.t.sf(abs(self.dense.b) / errors, df), atol=1e-6
        )
        assert_allclose(
            (table["97.5%"] - table["Estimate"]) / errors, stats.t.isf(0.025, df), rtol=1e-5
        )


def draw(seed):
    random = np.random.default_rng(seed)
    family = random.choice(["gaussian", "gaussian", "poisson", "logit"])
    absorbed = ABSORBED[random.integers(len(ABSORBED) if family == "gaussian" else 5)]
    weights = random.choice([None, "aweights", "fweights"])
    has_instruments = family == "gaussian" and random.random() < 0.4
    keeps, has_offset, has_intercept = random.random(3) < [0.3, 0.3, 0.8]
    dof = random.choice(["fixest", "exact"])
    frame = panel(random, family).assign(Intercept=1.0)
    fit = aarbcd.feglm(
        f"y ~ x1 + x2 + {int(has_intercept)} | {' + '.join(absorbed) or 0}"
        + " | price ~ z1 + z2" * has_instruments,
        frame,
        family,
        weights=weights,
        weights_type=weights or "aweights",
        offset="shift" if has_offset else None,
        fixef_rm="none" if keeps else "singleton",
        dof=dof,
        n_jobs=1 + seed % 2,
    )
    assert fit.status == "converged"
    used = frame.iloc[fit.rows()]
    assert len(used) + fit.singleton_rows + fit.separated_rows == len(frame)
    if absorbed and not keeps:
        factors = [term.partition("[")[0] for term in absorbed]
        start = frame if family == "gaussian" else used
        left = without_singletons(start, factors, weights if weights == "fweights" else None)
        assert list(left.index) == list(used.index)
    if weights == "fweights":
        used = used.loc[used.index.repeat(used.fweights)]
    used = used.reset_index(drop=True)
    exogenous = ["Intercept"] * bool(has_intercept and not absorbed) + ["x1", "x2"]
    names = exogenous + ["price"] * has_instruments
    dense = Dense(
        used.y.to_numpy(),
        used[names].to_numpy(),
        used[exogenous + ["z1", "z2"] * has_instruments].to_numpy(),
        columns_of(used, absorbed),
        used.aweights.to_numpy() if weights == "aweights" else np.ones(len(used)),
        used["shift"].to_numpy() * has_offset,
        family,
    )
    return Draw(used, fit, dense, absorbed, names, dof)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_every_kind_of_error_equals_that_of_a_dense_regression(seed):
    own = draw(seed)
    dense, frame = own.dense, own.frame
    assert own.fit.nobs == len(frame)
    assert own.fit.parameters == own.parameters()
    assert_allclose(own.fit.coef()[own.names], dense.b, rtol=1e-6, atol=1e-8)
    for kind in ("iid", "HC1", "HC2", "HC3"):
        own.check(kind, dense.by_row(kind, own.parameters()), len(frame) - own.parameters())
    for ways in (["region"], ["unit"], ["other"], ["region", "year"]):
        columns = [frame[way] for way in ways]
        for kind in ("CRV1", "CRV3"):
            covariance = dense.clustered(kind, columns, own.parameters(ways))
            own.check(
                {kind: "+".join(ways)}, covariance, min(each.nunique() for each in columns) - 1
            )
        if len(ways) == 1:
            own.check({"CRV2": ways[0]}, *dense.bias_reduced(columns[0]))


@pytest.mark.parametrize("seed", range(DRAWS // 4))
def test_the_effects_and_their_errors_are_those_of_the_dummies_that_are_kept(seed):
    random = np.random.default_rng(seed)
    absorbed = ABSORBED[1 + seed % (len(ABSORBED) - 1)]
    frame = panel(random, "gaussian").assign(year=lambda own: own.year - 2000)
    fit = aarbcd.feols(
        f"y ~ x1 + x2 | {' + '.join(absorbed)}", frame, weights="aweights", dof="exact"
    )
    frame = frame.iloc[fit.rows()]

    def design(effects):
        columns = [frame.x1, frame.x2]
        for term, level in zip(effects.term, effects.level, strict=True):
            name, _, slope = term.removesuffix("]").partition("[")
            columns.append((frame[name] == int(level)) * (frame[slope] if slope else 1.0))
        return np.transpose(columns)

    quick, effects = fit.effects(), fit.effects(errors=True)
    assert_allclose(design(quick) @ np.r_[fit.coef(), quick.estimate], fit.predict(), atol=1e-6)
    kept = effects[effects.std_error > 0]
    assert (effects.estimate.drop(kept.index) == 0).all()
    root = np.sqrt(frame.aweights.to_numpy())
    x = design(kept) * root[:, None]
    assert x.shape[1] == np.linalg.matrix_rank(x) == fit.parameters
    b, (squares,), *_ = np.linalg.lstsq(x, frame.y * root)
    variances = np.diag(np.linalg.inv(x.T @ x)) * squares / (len(x) - x.shape[1])
    assert_allclose(kept.estimate, b[2:], atol=1e-6)
    assert_allclose(kept.std_error, np.sqrt(variances[2:]), rtol=1e-6)
    if absorbed == ["unit", "firm"]:
        assert_allclose(quick.estimate, effects.estimate, atol=1e-6)
        levels = design(effects)[:, 2:]
        count, found = connected_components(levels.T @ levels)
        assert (
            count
            == effects.component.nunique()
            == len(set(zip(found, effects.component, strict=True)))
        )
        firsts = effects[effects.term == "firm"].groupby("component").head(1)
        assert list(firsts.index) == list(effects.index.drop(kept.index))


@pytest.mark.parametrize("shape", ["mixed", "chain"])
def test_a_large_factor_serves_leverages_and_clusters_alike(shape):
    random = np.random.default_rng(3)
    unit = np.arange(1200) // 4
    firm = (
        random.integers(150, size=1200)
        if shape == "mixed"
        else unit // 2 + random.integers(3, size=1200)
    )
    frame = pd.DataFrame({"unit": unit, "firm": firm, "other": random.integers(4, size=1200)})
    frame[["x", "y"]] = random.normal(size=(1200, 2))
    fit = aarbcd.feols("y ~ x | unit + firm", frame)
    frame = frame.iloc[fit.rows()]
    x, absorbed = frame[["x"]].to_numpy(), ["unit", "firm"]
    dense = Dense(
        frame.y.to_numpy(), x, x, columns_of(frame, absorbed), np.ones(len(x)), 0, "gaussian"
    )
    own = Draw(frame, fit, dense, absorbed, ["x"], "fixest")
    own.check("HC3", dense.by_row("HC3", own.parameters()), len(x) - own.parameters())
    for way in ("unit", "firm", "other"):
        own.check({"CRV2": way}, *dense.bias_reduced(frame[way]))


def test_levels_that_all_meet_get_the_leverages_of_the_dummies():
    """They have a full factor, which is not CHOLMOD's. Those of d add nothing to those of b."""
    random = np.random.default_rng(4)
    levels = {"a": 700, "b": 620, "c": 30}
    frame = pd.DataFrame({k: random.integers(count, size=20_000) for k, count in levels.items()})
    frame = frame.assign(d=frame.b // 62, x=random.normal(size=20_000))
    frame["y"] = frame.x * random.normal(size=20_000)
    whole = np.c_[frame.x, columns_of(frame, levels)]
    inverse = np.linalg.pinv(whole.T @ whole, 1e-10, hermitian=True)
    influence = whole @ inverse
    residuals = frame.y - whole @ (frame.y @ influence)
    scores = influence[:, 0] * residuals / (1 - np.sum(influence * whole, axis=1))
    fit = aarbcd.feols("y ~ x | a + b + c + d", frame, "HC3", dof="exact")
    assert fit.parameters == sum(levels.values()) - 1
    assert fit.se().x == pytest.approx(np.linalg.norm(scores), rel=1e-8)


def test_very_many_clusters_get_sampled_degrees_of_freedom_with_their_error():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"x": random.standard_cauchy(60_000), "y": random.normal(size=60_000)})
    frame["pair"] = frame.index // 2
    with pytest.warns(UserWarning, match="degrees of freedom were sampled") as caught:
        fit = aarbcd.feols("y ~ x - 1", frame, {"CRV2": "pair"})
    # With one regressor K is diag(h / (1 - h)) less the outer product of h / sqrt(1 - h).
    h = (frame.x**2).groupby(frame.pair).sum() / (frame.x**2).sum()
    outer = h**2 / (1 - h)
    exact = h.sum() ** 2 / ((h**2).sum() + outer.sum() ** 2 - (outer**2).sum())
    error = float(str(caught[0].message).split()[-1])
    assert fit.df().x == pytest.approx(exact, rel=4 * error)
