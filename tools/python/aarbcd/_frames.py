"""Hands the columns of a data frame to the library as Arrow arrays. No package of frames is
imported unless the caller has."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from aarbcd import _core, _pandas

Names = str | Sequence[str] | None
Marks = str | float | Sequence[str | float] | None
Uses = _core.Formula | _core.Encoding
LEAST_INEXACT = 2.0**53  # from here on, a double skips whole numbers


@dataclass
class ArrowFrame:
    """What an Arrow stream held. A stream may be good for one reading only."""

    rows: int
    arrays: list[_core.Column]

    @property
    def columns(self) -> list[str]:
        return [each.name for each in self.arrays]

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, len(self.arrays)

    def __len__(self) -> int:
        return self.rows

    def __getitem__(self, rows: NDArray[np.int64]) -> "ArrowFrame":
        return ArrowFrame(len(rows), [each.take(rows) for each in self.arrays])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array([each.numbers(self.rows) for each in self.arrays], dtype).T


def _is_from(package: str, frame: Any, kind: str = "DataFrame") -> bool:
    return isinstance(frame, getattr(sys.modules.get(package), kind, ()))


def is_frame(given: Any) -> bool:
    """Of what `as_frame` has given."""
    return _is_from("pandas", given) or _is_from("polars", given) or isinstance(given, ArrowFrame)


def as_frame(given: Any, uses: Uses | None = None, more: Sequence[str] = ()) -> Any:
    """Runs a lazy frame, for the columns that are used beside `more`, or reads a stream."""
    if _is_from("polars", given, "LazyFrame"):
        names = given.collect_schema().names()
        places = [k for k, name in enumerate(names) if name not in more]
        used = _core.columns_used([*(names[k] for k in places), *more], uses) if uses else []
        nth = sys.modules["polars"].nth
        columns = [nth(k) for k, is_used in zip(places, used, strict=False) if is_used]
        return (given.select(columns) if columns else given).collect()
    if _is_from("duckdb", given, "DuckDBPyConnection"):  # it holds its last query's result
        given = (getattr(given, "to_arrow_reader", None) or given.fetch_record_batch)()
    is_column = getattr(given, "ndim", 2) == 1 or _is_from("polars", given, "Series")
    if is_frame(given) or is_column or not hasattr(given, "__arrow_c_stream__"):
        return given
    return ArrowFrame(*_core.read_stream(given.__arrow_c_stream__()))


def take_rows(frame: Any, rows: NDArray[np.int64]) -> Any:
    return frame.iloc[rows] if _is_from("pandas", frame) else frame[rows]


def is_matrix(frame: Any) -> bool:
    """Whether all of its columns are plain numbers."""
    if isinstance(frame, ArrowFrame):
        return all(each.is_plain_number for each in frame.arrays)
    if _is_from("polars", frame):
        others = sys.modules["polars"].Boolean, sys.modules["polars"].Null
        return all(kind.is_numeric() or kind in others for kind in frame.dtypes)
    return all(kind.kind in "biuf" for kind in frame.dtypes) or all(
        _pandas.is_numeric(column) for _, column in frame.items()
    )


def listed(names: Marks) -> list[str]:
    if names is None:
        return []
    return [str(names)] if isinstance(names, str | Real | float) else list(map(str, names))


def is_missing(values: NDArray[Any]) -> NDArray[np.bool_]:
    """None, NaN, NaT, or pandas's NA."""
    if values.dtype.kind != "O":
        return np.isnan(values) if values.dtype.kind in "fmM" else np.zeros(values.shape, bool)
    if "pandas" in sys.modules:
        return np.asarray(sys.modules["pandas"].isna(values))
    marks = [each is None or each != each for each in values.flat]
    return np.reshape(np.array(marks, bool), values.shape)


def exact_array(column: Any) -> NDArray[Any]:
    """np.asarray, but long whole numbers beside a missing one keep their digits, as objects."""
    values = np.asarray(column.collect() if _is_from("polars", column, "LazyFrame") else column)
    if values.dtype.kind != "f" or isinstance(column, np.ndarray) or values.ndim != 1:
        return values
    if not (np.abs(values) >= LEAST_INEXACT).any():
        return values
    to_list = getattr(column, "to_pylist", None) or getattr(column, "to_list", None)
    return np.array(to_list() if to_list else column, object)


def as_numbers(column: Any) -> NDArray[np.float64]:
    """NaN for a missing cell, and seconds for a duration."""
    values = np.asarray(column)
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    is_object = values.dtype.kind == "O"
    return np.asarray(np.where(is_missing(values), np.nan, values) if is_object else values, float)


def target_array(y: Any, marks: list[str] | None, has_classes: bool) -> NDArray[Any]:
    """A table's target, in which the missing marks have become None or NaN. Text is read as the
    library reads a column: as numbers for a regression, while classes keep their spelling."""
    values = exact_array(y)
    if values.dtype.kind == "m":
        return as_numbers(values)
    is_text = values.dtype.kind == "U" or (
        values.dtype.kind == "O" and any(isinstance(each, str) for each in values.flat)
    )
    if not is_text and marks is None:
        return values
    lacks = is_missing(values)
    cells = values[~lacks].tolist()
    places = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
    column = _core.Column.of_texts(list(map(str, places)))
    column.name = "y"
    try:
        distinct = column.numbers(len(places), marks)
    except _core.Error:
        if not has_classes:
            raise
        distinct = np.array([np.nan if str(cell) in (marks or ()) else 0 for cell in places])
    numbers = np.full(values.shape, np.nan)
    numbers[~lacks] = distinct[[places[cell] for cell in cells]]
    is_marked = np.isnan(numbers)
    if not has_classes:
        return numbers
    return np.where(is_marked, np.array(None), values) if is_marked.any() else values


def _arrow_column(frame: Any, place: int) -> _core.Column:
    if isinstance(frame, ArrowFrame):
        return frame.arrays[place]
    if _is_from("polars", frame):
        return _core.Column.of_stream(frame.to_series(place).__arrow_c_stream__())
    return _pandas.arrow_column(frame.iloc[:, place])


def to_table(
    frame: Any, uses: Uses, more: dict[str, NDArray[np.float64]], threads: int
) -> _core.Table:
    """Only the columns that are used are converted. `more` replace any of their names."""
    places = [k for k, name in enumerate(frame.columns) if str(name) not in more]
    names = [str(name) for name in frame.columns if str(name) not in more]
    used = _core.columns_used([*names, *more], uses)
    columns = [
        _arrow_column(frame, place) if is_used else _core.Column()
        for place, is_used in zip(places, used, strict=False)
    ]
    for cells in more.values():
        columns.append(_pandas.array_column(np.asarray(cells, np.float64)))
        columns[-1].takes_marks = False
    for column, name in zip(columns, [*names, *more], strict=True):
        column.name = name
    table = _core.make_table(len(frame), columns, uses, threads)
    for message in table.warnings:
        warnings.warn(message, stacklevel=2)
    return table


def matrix_of(encoded: _core.Encoded) -> sp.csc_matrix:
    data = encoded.data
    return sp.csc_matrix(data.take_entries(), shape=(data.rows, len(data.features)))
