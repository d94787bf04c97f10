"""What every estimator shares: moving a problem to the library and back."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from aarbcd import _core
from aarbcd._arguments import Arguments, is_number
from aarbcd._frames import (
    ArrowFrame,
    as_frame,
    as_numbers,
    is_frame,
    is_matrix,
    is_missing,
    listed,
    matrix_of,
    target_array,
    to_table,
)
from aarbcd._input import (
    USABLE_TYPES,
    Features,
    Floats,
    check_rows,
    finite_values,
    to_matrix,
    to_offsets,
    to_table_weights,
    to_vector,
    to_weights,
)
from aarbcd._problems import MatrixProblem, Problem, TableProblem


def warn_unless_converged(status: str) -> None:
    if status != "converged":
        warnings.warn(f"aarbcd stopped short of tol: {status}", ConvergenceWarning, stacklevel=4)


def stages_of(route: list[_core.RouteStage]) -> list[dict[str, Any]]:
    keys = "solver", "reason", "epochs", "seconds"
    return [{key: getattr(stage, key) for key in keys} for stage in route]


def warn_of_all(report: _core.TableReport | None) -> None:
    for message in report.warnings if report else ():
        warnings.warn(message, stacklevel=4)


class LinearModel(Arguments):
    """After `fit`: coef_, intercept_, n_iter_ (epochs), status_, method_, form_, route_,
    objective_, gap_, a proven bound on how far that is from its optimum or NaN, and
    error_estimate_."""

    _encoding: _core.Encoding | None = None
    _is_mean = False  # whether its penalty stands beside the mean of the losses
    _needs_offsets = False
    _implied_offset: Floats | None = None  # for a scorer, which cannot pass one
    _fitted_l1 = 0.0
    _fitted_group_l1 = 0.0
    _bounded = False
    _parameters: tuple[float, ...] = ()  # of its loss, by output
    coef_: Floats
    intercept_: Any
    n_features_in_: int

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _strength(self, total_weight: float) -> float:
        """The sum of the library's weights that this estimator's own parameter stands for."""
        raise NotImplementedError

    def _convert(self, values: Any, total_weight: float) -> Any:
        """Turns values of the estimator's own parameter into that sum."""
        return values

    def _convert_back(self, values: Any, total_weight: float) -> Any:
        return values

    def _check_data(
        self, X: Features, y: ArrayLike, options: _core.Options
    ) -> tuple[Features, _core.Labels]:
        """The checked matrix, and the labels as the library takes them."""
        raise NotImplementedError

    def _table_labels(self, y: NDArray[Any], options: _core.Options) -> Floats:
        """The labels as the library takes them, and NaN for a missing one."""
        raise NotImplementedError

    def _is_table(self, X: Features) -> bool:
        self._require_among("missing", "drop", "level")
        is_named = self._names_columns()
        if is_named and not is_frame(X):
            raise ValueError(
                "absorb, categorical, features, formula, na_values and dicts by term are about "
                "named columns, so X must be a data frame"
            )
        return is_named or (is_frame(X) and not is_matrix(X))

    def _target(self, y: ArrayLike) -> NDArray[Any]:
        marks = None if self.na_values is None else listed(self.na_values)
        return target_array(y, marks, is_classifier(self))

    def _table_problem(
        self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> TableProblem:
        options, formula, rows = self._options(), self._formula(), len(X)
        self._set_bounds(options, 1)
        self._require("column_groups", self.column_groups is None, "None: each term is a group")
        labels = self._target(y)
        if labels.shape[:1] != (rows,) or labels.ndim > 2:
            raise ValueError(
                f"y has shape {labels.shape}; it must have a row for each of X's {rows}"
            )
        names = list(map(str, X.columns))
        if rows == 0:
            raise ValueError("the table has no rows")
        more: dict[str, Floats] = {}
        by_target = self._table_labels(labels, options).reshape(rows, -1).T
        for k, own in enumerate(by_target):
            title = getattr(y, "name", None)
            is_usable = isinstance(title, str) and title and title not in names
            more[str(title) if is_usable else f"(target {k})"] = own
        weights = to_table_weights(sample_weight, rows)
        offsets = None if offset is None else to_vector(as_numbers(offset), "offset", rows)
        return TableProblem(X, weights, offsets, options, formula, more)

    def _take_encoding(self, encoding: _core.Encoding) -> None:
        """The names are those of the columns that are used, in the order of the coefficients. A
        selector pairs the two wherever they are as many, so they are then the terms' names."""
        self._encoding = encoding
        names = [name for name in dict.fromkeys(encoding.columns()) if name != "(offset)"]
        if len(names) == encoding.width == len(encoding.terms()):
            names = encoding.terms()
        self.feature_names_in_, self.n_features_in_ = np.array(names, object), len(names)

    def _adopt(self, model: _core.Model) -> None:
        """Sets the fitted attributes."""
        self._fitted_l2, self._fitted_l1, self._bounded = model.l2, model.l1, model.bounded
        self._needs_offsets, self._fitted_group_l1 = model.needs_offsets, model.group_l1
        self._parameters = tuple(model.parameters.tolist())

    def _problem(
        self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> Problem:
        formula = self._formula() if self.features is not None or self.formula else None
        frame = X if type(X) in USABLE_TYPES else as_frame(X, formula, ["(target 0)"])
        if self._is_table(frame):
            return self._table_problem(frame, y, sample_weight, offset)
        options = self._options()
        self._encoding = None
        X, labels = self._check_data(X if hasattr(X, "__array__") else frame, y, options)
        if isinstance(frame, ArrowFrame):
            self.feature_names_in_ = np.array(frame.columns, object)
        weights = to_weights(sample_weight, X.shape[0])
        if self.penalty_factors is not None:
            factors: Any = self.penalty_factors
            options.penalty_factors = to_vector(factors, "penalty_factors", X.shape[1])
        if self.positive or self.lower_bounds is not None or self.upper_bounds is not None:
            self._set_bounds(options, X.shape[1])
        self._set_groups(options, X.shape[1])
        offsets = to_offsets(offset, X.shape[0])
        return MatrixProblem(X, weights, offsets, options, to_matrix(X), labels)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """A fit that fails leaves the estimator as it was."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _solve(self, problem: Problem, start: _core.Model | None = None) -> None:
        with self._naming_bad_values(problem):
            result = problem.solve(start)
        self._total_weight = problem.total_weight
        self._conclude(result, problem.report)

    def _naming_bad_values(self, problem: Problem) -> AbstractContextManager[None]:
        """A table's errors name their cell already."""
        is_table = isinstance(problem, TableProblem)
        return nullcontext() if is_table else finite_values(self, problem.features)

    def _conclude(self, result: _core.Result, report: _core.TableReport | None) -> None:
        if report is not None:
            self._take_encoding(result.model.encoding.take())
            self.missing_cells_ = dict(report.missing_cells)
            self.dropped_rows_, self.separated_rows_ = report.dropped_rows, report.separated_rows
            warn_of_all(report)
        model = result.model
        targets = 1 if len(model.classes) or model.group_l1 > 0 else len(model.intercepts)
        self._adopt(model)
        self.status_, self.method_, self.form_ = result.status, result.method, result.form
        self.route_ = stages_of(result.route)
        self.objective_, self.gap_ = result.objective, result.gap
        self.error_estimate_ = result.error_estimate
        self.n_iter_: Any = max(1, -(-int(result.epochs) // targets))
        if self.verbose:
            print(f"aarbcd: {self.status_} after {result.epochs:g} epochs", file=sys.stderr)
        self._warn_unless_converged(self.status_)

    def _warn_unless_converged(self, status: str) -> None:
        warn_unless_converged(status)

    def fit(
        self,
        X: Features,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        with self._all_or_nothing():
            is_warm = getattr(self, "warm_start", False) and hasattr(self, "coef_")
            start = self._model() if is_warm else None
            problem = self._problem(X, y, sample_weight, offset)
            self._strength(1)  # which checks it, before a table is encoded
            shares = self._shares(self._l1_share())
            problem.set_penalty(self._strength(problem.total_weight), shares)
            self._require_groups_to_count(problem.options)
            self._solve(problem, start)
        return self

    def _model(self) -> _core.Model:
        """The fitted attributes as the library's model; a caller may have changed them."""
        model = _core.Model()
        model.loss, model.l2 = self._loss, getattr(self, "_fitted_l2", np.nan)
        model.l1, model.bounded = self._fitted_l1, self._bounded
        model.needs_offsets, model.group_l1 = self._needs_offsets, self._fitted_group_l1
        model.parameters = np.array(self._parameters, np.float64)
        model.encoding = self._encoding or _core.Encoding()
        coefficients = np.atleast_2d(self.coef_)
        model.coefficients = np.require(coefficients, np.float64, "C").ravel()
        model.intercepts = np.array(np.broadcast_to(self.intercept_, len(coefficients)), np.float64)
        return model

    @property
    def coef_names_(self) -> list[tuple[str, str]]:
        """After a fit to a table: the term and the level of each coefficient."""
        if self._encoding is None:
            raise AttributeError("coef_names_ comes with a fit to a table")
        return self._encoding.names()

    def _apply_to_table(
        self,
        function: Callable[..., Floats],
        X: Features,
        offset: ArrayLike | None,
        encoding: _core.Encoding,
    ) -> Floats:
        if offset is not None and not encoding.offset:
            raise ValueError("the model was fitted without an offset, so it takes none")
        if offset is None and encoding.offset == "(offset)":
            raise ValueError("the model was fitted with offsets, so it needs one for each row")
        X = as_frame(
            X, encoding, [*encoding.targets, *([] if offset is None else [encoding.offset])]
        )
        if not is_frame(X):
            raise ValueError("the model was fitted to a table, so X must be a data frame")
        # The frame's own targets are hidden, since they may not be what y was made from.
        more = dict.fromkeys(encoding.targets, np.full(len(X), np.nan))
        if offset is not None:
            more[encoding.offset] = to_vector(as_numbers(offset), "offset", len(X))
        model = self._model()
        encoded = _core.encode_for_model(to_table(X, encoding, more, self._threads()), model)
        warn_of_all(encoded)
        rows, matrix, offsets = encoded.rows, matrix_of(encoded), encoded.offsets
        if len(rows) == 0:  # a row of zeros shows the width
            matrix, offsets = type(matrix)((1, matrix.shape[1])), np.zeros(1)
        values = function(model, to_matrix(matrix), offsets if model.needs_offsets else None)
        values = values.reshape(matrix.shape[0], -1)
        found = np.full((len(X), values.shape[1]), np.nan)
        found[rows] = values[: len(rows)]
        return found

    def _apply(self, function: Callable[..., Floats], X: Features, offset: ArrayLike | None) -> Any:
        """One of the library's functions of a model, on checked rows. Each row gets a row."""
        check_is_fitted(self, "coef_")
        offset = self._implied_offset if offset is None else offset
        if self._encoding is not None:
            return self._apply_to_table(function, X, offset, self._encoding)
        checked = check_rows(self, X)
        rows = to_matrix(checked), to_offsets(offset, checked.shape[0])
        with finite_values(self, checked):
            return function(self._model(), *rows).reshape(checked.shape[0], -1)

    def _score(self, y: ArrayLike, predicted: Any, sample_weight: ArrayLike | None) -> Any:
        raise NotImplementedError

    def predict(self, X: Features, offset: ArrayLike | None = None) -> Any:
        raise NotImplementedError

    def score(
        self,
        X: Features,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Any:
        """Accuracy for classes, D^2 under a log link, and otherwise R^2."""
        # A subclass may have overridden predict without the offset.
        predicted = self.predict(X) if offset is None else self.predict(X, offset)
        if self._encoding is not None:
            y = self._target(y)
            lacks = is_missing(y).reshape(len(y), -1) | is_missing(predicted).reshape(len(y), -1)
            kept: Any = ~lacks.any(axis=1)
            weights = to_table_weights(sample_weight, len(kept))
            kept &= True if weights is None else ~np.isnan(weights)
            y, predicted = (np.array(each[kept].tolist()) for each in (y, predicted))
            sample_weight = None if weights is None else weights[kept]
        return self._score(y, predicted, sample_weight)


class CostModel(LinearModel):
    """Its C stands beside the sum of the losses, and its penalty has the weight 1."""

    C: float

    def _strength(self, total_weight: float) -> float:
        self._require("C", is_number(self.C) and self.C > 0, "above 0")
        return 1 / self.C

    def _convert(self, values: Any, total_weight: float) -> Any:
        with np.errstate(divide="ignore"):
            return 1 / values

    _convert_back = _convert
