"""A fitted regression, with pyfixest's methods. Its tables need pandas."""

import importlib
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc
from sklearn.exceptions import ConvergenceWarning

from aarbcd import _core, _reports
from aarbcd._frames import as_frame, matrix_of, to_table
from aarbcd._input import Floats, to_matrix
from aarbcd._reports import Patterns

Vcov = str | Mapping[str, str]
BY_ROW = {"iid": "iid", "hetero": "hc1", "HC1": "hc1", "HC2": "hc2", "HC3": "hc3"}
BY_CLUSTER = {"CRV1": "cr1", "CRV2": "cr2", "CRV3": "cr3"}


def errors_of(vcov: Vcov) -> tuple[str, list[str]]:
    """The library's name for these errors, and their clusters."""
    if isinstance(vcov, str) and vcov in BY_ROW:
        return BY_ROW[vcov], []
    if isinstance(vcov, Mapping) and len(vcov) == 1:
        ((kind, names),) = vcov.items()
        if kind in BY_CLUSTER and isinstance(names, str):
            return BY_CLUSTER[kind], [each.strip().strip("`") for each in names.split("+")]
    raise ValueError(
        f"vcov is {vcov!r}; it must be one of {', '.join(BY_ROW)}, or a dict from one of "
        f"{', '.join(BY_CLUSTER)} to the clusters' columns"
    )


def _pandas() -> Any:
    return importlib.import_module("pandas")


class Tidy:
    """The columns of `tidy`."""

    def tidy(self, alpha: float = 0.05) -> Any:
        raise NotImplementedError

    def coef(self) -> Any:
        return self.tidy()["Estimate"]

    def se(self) -> Any:
        return self.tidy()["Std. Error"]

    def tstat(self) -> Any:
        return self.tidy()["t value"]

    def pvalue(self) -> Any:
        return self.tidy()["Pr(>|t|)"]

    def confint(
        self,
        alpha: float = 0.05,
        keep: Patterns = None,
        drop: Patterns = None,
        exact_match: bool = False,
    ) -> Any:
        ends = self.tidy(alpha).iloc[:, -2:]
        terms = ends.index.get_level_values(-1)
        return ends[terms.isin(_reports.chosen(list(terms), keep, drop, exact_match))]


class Regression(Tidy):
    """It refers to the data frame's arrays, which must not be changed in place while it is used.

    Beside its methods it has status, nobs, dropped_rows, singleton_rows, separated_rows, collinear,
    parameters, r2, adjusted_r2, within_r2, log_likelihood, deviance, dispersion and theta. A figure
    that does not apply is NaN.
    """

    def __init__(self, fit: _core.Regression, table: _core.Table, data: Any, fml: str) -> None:
        self._fit, self._table, self._data, self._text = fit, table, data, fml
        found = self._summary = fit.summary
        self.status, self.nobs = found.status, int(found.observations)
        self.dropped_rows, self.singleton_rows = found.dropped_rows, found.singleton_rows
        self.separated_rows, self.collinear = found.separated_rows, found.collinear
        self.parameters, self.r2, self.adjusted_r2 = found.parameters, found.r2, found.adjusted_r2
        self.within_r2, self.deviance = found.within_r2, found.deviance
        self.log_likelihood, self.dispersion = found.log_likelihood, found.dispersion
        self.theta = found.parameter if found.loss == "negative-binomial" else float("nan")
        counts = {"singleton": self.singleton_rows, "separated": self.separated_rows}
        notes = [f"dropped {kind} rows: {count}" for kind, count in counts.items() if count]
        notes += [f"dropped as collinear: {', '.join(self.collinear)}"] * bool(self.collinear)
        for message in [*found.warnings, *notes]:
            warnings.warn(message, stacklevel=5)
        if self.status != "converged":
            message = f"aarbcd stopped short of tol: {self.status}"
            warnings.warn(message, ConvergenceWarning, stacklevel=5)

    def vcov(self, vcov: Vcov, *, data: Any = None) -> Self:
        """Changes the kind of errors, without a new fit."""
        formula = _core.Formula()
        formula.features = []
        kind, formula.clusters = errors_of(vcov)
        table = None
        if formula.clusters:
            table = to_table(
                as_frame(self._data if data is None else data, formula), formula, {}, 0
            )
        earlier = set(self._summary.warnings)
        self._fit.set_errors(kind, table, formula.clusters)
        self._summary = self._fit.summary
        for message in set(self._summary.warnings) - earlier:
            warnings.warn(message, stacklevel=2)
        return self

    def _figures(self, alpha: float = 0.05) -> Any:
        """Ours, with the degrees of freedom last."""
        found = self._fit.coefficients(1 - alpha)
        ends = [f"{100 * each:.1f}%" for each in (alpha / 2, 1 - alpha / 2)]
        return _pandas().DataFrame(
            np.reshape([each.figures for each in found], (len(found), 7)),
            _pandas().Index([each.term for each in found], name="Coefficient"),
            ["Estimate", "Std. Error", "t value", "Pr(>|t|)", *ends, "df"],
        )

    def tidy(self, alpha: float = 0.05) -> Any:
        return self._figures(alpha).iloc[:, :-1]

    def df(self) -> Any:
        """Each coefficient's degrees of freedom, which differ under CRV2."""
        return self._figures()["df"]

    def covariance(self) -> Any:
        terms = self._figures().index
        matrix = np.reshape(self._summary.covariance, (len(terms), len(terms)))
        return _pandas().DataFrame(matrix, terms, terms)

    def first_stage(self) -> Any:
        """For each endogenous regressor, the instruments' F under iid errors and under ours."""
        stages = self._summary.first_stages
        rows = [
            [e.plain.statistic, e.plain.p_value, e.wald.statistic, e.wald.p_value] for e in stages
        ]
        return _pandas().DataFrame(rows, [e.term for e in stages], ["F", "p", "Wald F", "Wald p"])

    def wald_test(
        self,
        R: ArrayLike | None = None,
        q: ArrayLike | None = None,
        distribution: Literal["F", "chi2"] = "F",
    ) -> Any:
        """Tests R b = q. By default that is that every coefficient is 0, the intercept too."""
        if distribution not in ("F", "chi2"):
            raise ValueError(f"distribution is {distribution!r}; it must be 'F' or 'chi2'")
        rows = np.atleast_2d(np.eye(len(self.coef())) if R is None else np.array(R, float))
        values = np.array(np.broadcast_to(0 if q is None else q, len(rows)), float)
        test = self._fit.wald_test(rows.ravel(), values)
        total = test.df1 * test.statistic
        found = (
            (test.statistic, test.p_value)
            if distribution == "F"
            else (total, chdtrc(test.df1, total))
        )
        return _pandas().Series(found, ["statistic", "pvalue"])

    def rows(self) -> NDArray[np.int64]:
        """The positions of the rows that were used."""
        return self._fit.rows()

    def resid(self, type: Literal["response", "working"] | None = None) -> Floats:
        """The outcome less its fitted mean, on the rows that were used. Working residuals are on
        the scale of the link; as in pyfixest, they are the default for a logit or a probit."""
        if type is None:
            type = "working" if self._summary.loss in ("logistic", "probit") else "response"
        if type not in ("response", "working"):
            raise ValueError(f"type is {type!r}; it must be 'response' or 'working'")
        return self._fit.residuals(type == "working")

    def predict(self, newdata: Any = None, *, type: Literal["link", "response"] = "link") -> Floats:
        """On the rows that were used, or on all new ones, with NaN where there is no prediction."""
        if type not in ("link", "response"):
            raise ValueError(f"type is {type!r}; it must be 'link' or 'response'")
        is_fitted = newdata is None
        margins = self._fit.linear_predictors() if is_fitted else _apply(self._model(), newdata)
        return margins if type == "link" else _core.expected_labels(self._summary, margins)

    def _model(self) -> _core.Model:
        return self._fit.model()

    def effects(self, errors: bool = False) -> Any:
        """A row for each absorbed level: its estimate, its connected component, and with `errors`
        its iid standard error."""
        pandas, parts = _pandas(), []
        for own in self._effects(errors):
            columns = {"term": own.term, "level": own.levels, "estimate": own.estimates}
            columns |= {"std_error": own.std_errors} if errors else {}
            components = own.components if len(own.components) else [None] * len(own.estimates)
            parts.append(
                pandas.DataFrame(columns | {"component": pandas.array(components, "Int64")})
            )
        return pandas.concat(parts, ignore_index=True)

    def _effects(self, errors: bool) -> list[_core.Effects]:
        if found := self._fit.effects(errors):
            return found
        raise ValueError("the model has no fixed effects")

    def fixef(self) -> dict[str, dict[str, float]]:
        """The estimates as pyfixest has them: without a later term's first level, which is 0."""
        found: dict[str, dict[str, float]] = {}
        for own in self._effects(errors=False):
            levels, _, slope = own.term.removesuffix("]").partition("[")
            pairs = list(zip(own.levels, own.estimates.tolist(), strict=True))
            key = f"C({levels}):{slope}" if slope else f"C({levels})"
            found[key] = dict(pairs[1:] if found and not slope else pairs)
        return found

    def _table_as(self, form: str, digits: int = 4) -> str:
        style = _core.TableStyle()
        style.format, style.digits = form, digits
        return _core.coefficient_table(self._summary, style)

    def summary(self, digits: int = 4) -> None:
        """Prints the table, to these significant digits."""
        print(self._table_as("text", digits), end="")

    def coefplot(self, **arguments: Any) -> _reports.Picture:
        return _reports.coefplot(self, **arguments)

    def iplot(self, **arguments: Any) -> _reports.Picture:
        return _reports.iplot(self, **arguments)

    def __iter__(self) -> Iterator[Self]:
        yield self

    def __repr__(self) -> str:
        return self._table_as("text")

    def _repr_html_(self) -> str:
        return self._table_as("html")


def _apply(model: _core.Model, rows: Any) -> Floats:
    frame = as_frame(rows, model.encoding)
    encoded = _core.encode_for_model(to_table(frame, model.encoding, {}, 0), model)
    for message in encoded.warnings:
        warnings.warn(message, stacklevel=3)
    found, used = np.full(len(frame), np.nan), encoded.rows
    if len(used):
        offsets = encoded.offsets if model.needs_offsets else None
        found[used] = _core.decision_values(model, to_matrix(matrix_of(encoded)), offsets)
    return found


class Regressions(Tidy):
    """One regression for each of a formula's targets."""

    def __init__(self, fits: list[Regression]) -> None:
        self._fits = fits

    def to_list(self) -> list[Regression]:
        return list(self._fits)

    def fetch_model(self, i: int) -> Regression:
        return self._fits[i]

    def vcov(self, vcov: Vcov) -> Self:
        for each in self._fits:
            each.vcov(vcov)
        return self

    def tidy(self, alpha: float = 0.05) -> Any:
        right = re.sub(r"\s*([|+~])\s*", r" \1 ", self._fits[0]._text.partition("~")[2]).strip()
        keys = [f"{each._summary.target} ~ {right}" for each in self._fits]
        return _pandas().concat([each.tidy(alpha) for each in self._fits], keys=keys, names=["fml"])

    def summary(self, digits: int = 4) -> None:
        _reports.summary(self, digits)

    def etable(self, **arguments: Any) -> Any:
        return _reports.etable(self, **arguments)

    def __iter__(self) -> Iterator[Regression]:
        return iter(self._fits)

    def __repr__(self) -> str:
        return repr(self.etable())

    def _repr_html_(self) -> str:
        return str(self.etable(type="html"))
