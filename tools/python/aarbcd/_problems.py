"""A matrix or a table with its labels and options, as the library fits it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from aarbcd import _core
from aarbcd._arguments import Shares
from aarbcd._frames import to_table
from aarbcd._input import Features, Floats

Rows = NDArray[np.int64]
Counter = Callable[[int, int], None] | None
Scorer = Callable[[_core.Model, Rows], float] | None


@dataclass
class Problem:
    features: Features
    weights: Floats | None
    offsets: Floats | None
    options: _core.Options

    def set_penalty(self, strength: float, shares: Shares) -> None:
        """Without a share of its own, group_l1 stays as it is."""
        self.options.l2, self.options.l1 = shares.l2 * strength, shares.l1 * strength
        if shares.group is not None:
            self.options.group_l1 = shares.group * strength

    @property
    def total_weight(self) -> float:
        return float(self.features.shape[0] if self.weights is None else self.weights.sum())

    @property
    def report(self) -> _core.TableReport | None:
        """What has become of a table's rows."""
        return None

    def solve(self, start: _core.Model | None) -> _core.Result:
        raise NotImplementedError

    def fit_path(self, grid: _core.Grid, on_fit: Counter) -> "_core._PathRows":
        raise NotImplementedError

    def cross_validate(
        self, grid: _core.Grid, folds: _core.Folds, on_fit: Counter, scorer: Scorer
    ) -> _core.Validation:
        raise NotImplementedError


@dataclass
class MatrixProblem(Problem):
    matrix: _core.Matrix
    labels: _core.Labels

    def solve(self, start: _core.Model | None) -> _core.Result:
        solver = _core.Solver(self.matrix, self.options, self.weights, self.offsets)
        return solver.solve(self.labels, start)

    def fit_path(self, grid: _core.Grid, on_fit: Counter) -> "_core._PathRows":
        return _core.fit_path(
            self.matrix, self.labels, self.options, self.weights, self.offsets, grid, on_fit
        )

    def cross_validate(
        self, grid: _core.Grid, folds: _core.Folds, on_fit: Counter, scorer: Scorer
    ) -> _core.Validation:
        data = self.matrix, self.labels, self.options, self.weights, self.offsets
        return _core.cross_validate(*data, grid, folds, on_fit, scorer)


@dataclass
class TableProblem(Problem):
    """Its rows are encoded at their first use. Its last use is `solve`."""

    formula: _core.Formula
    targets: dict[str, Floats]
    classes: list[float] = field(default_factory=list)  # empty: those that the rows have

    @cached_property
    def rows(self) -> _core.TableFit:
        more = dict(self.targets)
        self.formula.targets = list(more)
        if self.weights is not None:
            self.formula.weight, more["(weight)"] = "(weight)", self.weights
        if self.offsets is not None:
            self.formula.offset, more["(offset)"] = "(offset)", self.offsets
        table = to_table(self.features, self.formula, more, self.options.threads)
        return _core.TableFit(table, self.formula, self.options, self.classes)

    @property
    def total_weight(self) -> float:
        return self.report.total_weight

    @property
    def report(self) -> _core.TableReport:
        return self.rows.report

    def solve(self, start: _core.Model | None) -> _core.Result:
        return self.rows.fit(self.options, start)

    def fit_path(self, grid: _core.Grid, on_fit: Counter) -> "_core._PathRows":
        return self.rows.fit_path(self.options, grid, on_fit)

    def cross_validate(
        self, grid: _core.Grid, folds: _core.Folds, on_fit: Counter, scorer: Scorer
    ) -> _core.Validation:
        return self.rows.cross_validate(self.options, grid, folds, on_fit, scorer)
