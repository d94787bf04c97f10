"""Checks a caller's arrays, and hands them to the library without a copy where it can."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import assert_all_finite, check_array
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from aarbcd import _core
from aarbcd._frames import ArrowFrame, as_frame, as_numbers

Floats = NDArray[np.float64]
Features = Any  # a SciPy sparse matrix or array, a dense array or a data frame

# The library checks the values as it reads them; see `finite_values`.
AS_GIVEN: dict[str, Any] = {
    "accept_sparse": ["csc", "csr"],
    "dtype": [np.float64, np.float32],  # any other becomes the first
    "ensure_all_finite": False,
}
USABLE_TYPES = (np.ndarray, sp.csr_matrix, sp.csr_array, sp.csc_matrix, sp.csc_array)


def check_training_data(
    estimator: BaseEstimator, X: Features, y: Any, **rules: bool
) -> tuple[Features, NDArray[Any]]:
    """scikit-learn's checks take longer than a small fit, so plain arrays pass by them."""
    is_plain = (
        type(X) in USABLE_TYPES
        and X.dtype in AS_GIVEN["dtype"]
        and X.ndim == 2
        and min(X.shape) > 0
        and type(y) is np.ndarray
        and y.shape == X.shape[:1]
        and y.dtype.kind in "biuf"
        and np.isfinite(y).all()
    )
    if not is_plain:
        X, y = validate_data(estimator, X, y, **rules, **AS_GIVEN)
        return X, y
    estimator.n_features_in_ = X.shape[1]
    vars(estimator).pop("feature_names_in_", None)
    return X, y


def check_rows(estimator: BaseEstimator, X: Features) -> Features:
    if type(X) not in USABLE_TYPES and not hasattr(X, "__array__"):
        X = as_frame(X)
    # scikit-learn cannot see the names of an Arrow stream.
    if isinstance(X, ArrowFrame) and (names := list(getattr(estimator, "feature_names_in_", ()))):
        if X.columns != names:
            raise ValueError(f"X has the columns {X.columns}, and the model {names}")
        return check_array(X, **AS_GIVEN)
    return validate_data(estimator, X, reset=False, **AS_GIVEN)


def find_classes(labels: NDArray[Any]) -> tuple[NDArray[Any], Floats]:
    """The sorted classes, and each label's position among them. Two need no sorting."""
    if labels.dtype.kind in "biuf":
        low, high = labels.min(), labels.max()
        is_high = labels == high
        count = np.count_nonzero(is_high) + np.count_nonzero(labels == low)
        if count == len(labels) and low == int(low) and high == int(high):
            return np.array([low, high], labels.dtype), is_high.astype(np.float64)
    check_classification_targets(labels)
    classes, positions = np.unique(labels, return_inverse=True)
    return classes, positions.astype(np.float64)


def to_labels(values: NDArray[Any]) -> _core.Labels:
    """A matrix has a column for each target."""
    by_target = np.ascontiguousarray(values.reshape(len(values), -1).T, np.float64)
    return _core.Labels(by_target.ravel(), len(by_target), None, None)


def to_label_sets(indicators: Any) -> _core.Labels:
    """Column j says which rows have the class j."""
    rows = sp.csr_array(indicators, copy=True)
    rows.eliminate_zeros()
    if not (rows.data == 1).all():
        raise ValueError("y has several columns, so it must be a multilabel matrix of 0 and 1")
    classes = np.arange(rows.shape[1], dtype=np.float64)
    return _core.Labels(rows.indices.astype(np.float64), 1, rows.indptr.astype(np.int64), classes)


@contextmanager
def finite_values(estimator: BaseEstimator, X: Features) -> Iterator[None]:
    """Where the library finds a value that is not finite, raises scikit-learn's error from its."""
    try:
        yield
    except _core.Error:
        assert_all_finite(X, estimator_name=type(estimator).__name__, input_name="X")
        raise


def to_matrix(checked: Features) -> _core.Matrix:
    rows, columns = checked.shape
    if isinstance(checked, np.ndarray):
        by_rows = checked.flags.c_contiguous or not checked.flags.f_contiguous
        values = np.require(checked if by_rows else checked.T, requirements=["C", "A", "E"])
        return _core.Matrix(rows, columns, values.ravel(), by_rows)
    by_rows = checked.format == "csr"
    offsets, indices, data = map(
        np.ascontiguousarray, (checked.indptr, checked.indices, checked.data)
    )
    return _core.Matrix(columns if by_rows else rows, offsets, indices, data, by_rows)


def to_weights(sample_weight: ArrayLike | None, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    given = np.full(rows, sample_weight) if isinstance(sample_weight, Real) else sample_weight
    weights: Floats = check_array(
        given, ensure_2d=False, dtype=np.float64, order="C", input_name="sample_weight"
    )
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}; it must be ({rows},)")
    return weights


def to_table_weights(sample_weight: ArrayLike | None, rows: int) -> Floats | None:
    """A missing weight stays NaN, and the library drops its row."""
    if sample_weight is None or np.ndim(sample_weight) == 0:
        return to_weights(sample_weight, rows)
    return to_vector(as_numbers(sample_weight), "sample_weight", rows)


def to_vector(given: ArrayLike, name: str, size: int) -> Floats:
    """The library checks the values, and names the place of a bad one."""
    vector = np.ascontiguousarray(given, np.float64)
    if vector.shape != (size,):
        raise ValueError(f"{name} has shape {vector.shape}; it must be ({size},)")
    return vector


def to_bounds(given: ArrayLike | None, name: str, size: int, none: float) -> Floats:
    """One number stands for every column."""
    if given is None or np.ndim(given) == 0:
        return np.array([none if given is None else given], np.float64)
    return to_vector(given, name, size)


def to_offsets(offset: ArrayLike | None, rows: int) -> Floats | None:
    return None if offset is None else to_vector(offset, "offset", rows)
