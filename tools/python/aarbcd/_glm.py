"""Regression with a log link, for amounts and for counts that vary more than Poisson's."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from aarbcd import _core
from aarbcd._arguments import ByFeature, Seed, is_number
from aarbcd._frames import Marks, Names
from aarbcd._grouping import ColumnGroups, GroupWeights
from aarbcd._regressors import DevianceRegressor


class GammaRegressor(DevianceRegressor):
    """Minimises half the mean gamma deviance, plus alpha times the penalty of ElasticNet."""

    _loss = "gamma"
    power = 2


class TweedieRegressor(DevianceRegressor):
    """Minimises half the mean Tweedie deviance, plus alpha times the penalty of ElasticNet. The
    power is from 1 to 2, with a log link, or 0 for least squares."""

    link: str

    @property
    def _loss(self) -> str:  # type: ignore[override]
        named: dict[float, str] = {0: "squared", 1: "poisson", 2: "gamma"}
        return named.get(self.power, "tweedie") if is_number(self.power) else "tweedie"

    def __init__(
        self,
        *,
        power: float = 0.0,
        alpha: float = 1.0,
        link: str = "auto",
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        verbose: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
        l1_ratio: float = 0.0,
        positive: bool = False,
        lower_bounds: ByFeature = None,
        upper_bounds: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
        standardize: bool = False,
        group_l1: float = 0.0,
        column_groups: ColumnGroups = None,
        group_weights: GroupWeights = None,
    ) -> None:
        self._keep(locals())

    def _options(self) -> _core.Options:
        is_served = is_number(self.power) and (self.power == 0 or 1 <= self.power <= 2)
        self._require("power", is_served, "0, or from 1 to 2")
        self._require_among("link", "auto", "log" if self.power else "identity")
        options = super()._options()
        if self._loss == "tweedie":
            options.tweedie_power = self.power
        return options


class NegativeBinomialRegressor(DevianceRegressor):
    """Minimises half the mean deviance of counts with the variance m + m^2 / theta, plus alpha
    times the penalty of ElasticNet. A theta of None is estimated; theta_ has the fitted one."""

    _loss = "negative-binomial"
    theta: float | None

    def __init__(
        self,
        *,
        theta: float | None = None,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        verbose: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
        l1_ratio: float = 0.0,
        positive: bool = False,
        lower_bounds: ByFeature = None,
        upper_bounds: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
        standardize: bool = False,
        group_l1: float = 0.0,
        column_groups: ColumnGroups = None,
        group_weights: GroupWeights = None,
    ) -> None:
        self._keep(locals())

    @property
    def theta_(self) -> float:
        if not self._parameters:
            raise AttributeError("theta_ comes with a fit")
        return self._parameters[0]

    def _options(self) -> _core.Options:
        self._require("theta", self.theta is None or is_number(self.theta), "a number or None")
        options = super()._options()
        options.theta = np.nan if self.theta is None else self.theta
        return options

    def _score(self, y: ArrayLike, predicted: Any, sample_weight: ArrayLike | None) -> Any:
        counts, theta = np.asarray(y, np.float64).ravel(), self.theta_
        weights = None if sample_weight is None else np.asarray(sample_weight, np.float64)

        def deviance(means: Any) -> Any:
            shortfall = (counts + theta) * np.log1p((means - counts) / (counts + theta))
            return np.average(xlogy(counts, counts / means) + shortfall, weights=weights)

        return 1 - deviance(predicted) / deviance(np.average(counts, weights=weights))
