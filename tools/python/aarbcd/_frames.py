"""Hands the columns of a pandas or Polars frame to the library, which encodes them. Neither package
is imported unless the caller has."""

import sys
from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from aarbcd import _core

Names = str | Sequence[str] | None


def _is_from(package: str, frame: Any) -> bool:
    return isinstance(frame, getattr(sys.modules.get(package), "DataFrame", ()))


def is_frame(given: Any) -> bool:
    return _is_from("pandas", given) or _is_from("polars", given)


def take_rows(frame: Any, rows: NDArray[np.int64]) -> Any:
    return frame[rows] if _is_from("polars", frame) else frame.iloc[rows]


def _columns(frame: Any) -> list[Any]:
    if _is_from("polars", frame):
        return list(frame.get_columns())
    return [column for _, column in frame.items()]


def _is_numeric(column: Any) -> bool:
    kind = column.dtype
    if hasattr(kind, "is_numeric"):
        polars = sys.modules["polars"]
        return bool(kind.is_numeric() or kind in (polars.Boolean, polars.Null))
    if kind == np.dtype(object):
        inferred = sys.modules["pandas"].api.types.infer_dtype(column)
        return inferred in ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
    return bool(kind.kind in "biuf")


def has_text(frame: Any) -> bool:
    if _is_from("pandas", frame) and all(kind.kind in "biuf" for kind in frame.dtypes):
        return False
    return not all(map(_is_numeric, _columns(frame)))


def listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else [] if names is None else list(map(str, names))


def is_missing(values: NDArray[Any]) -> NDArray[np.bool_]:
    """None, NaN, or pandas's NA."""
    if values.dtype.kind != "O":
        return np.isnan(values) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
    absent = (None, getattr(sys.modules.get("pandas"), "NA", None))
    marks = [
        any(each is mark for mark in absent) or (isinstance(each, Real) and np.isnan(float(each)))
        for each in values.flat
    ]
    return np.reshape(np.array(marks, bool), values.shape)


def _text(level: Any) -> str:
    return level if type(level) is str else str(level).removesuffix(" 00:00:00")


def _add_pandas(table: _core.Table, name: str, column: Any) -> None:
    if not _is_numeric(column):
        is_declared = column.dtype.name == "category"
        codes, levels = (
            (column.cat.codes, column.cat.categories) if is_declared else column.factorize()
        )
        table.add_codes(
            name, np.asarray(codes, np.int32), list(map(_text, levels.tolist())), is_declared
        )
    elif column.dtype.kind in "iu" and (isinstance(column.dtype, np.dtype) or not column.hasnans):
        _add_whole(table, name, column.to_numpy())
    else:
        is_plain = column.dtype == np.float64
        cells = column.to_numpy() if is_plain else column.to_numpy(np.float64, na_value=np.nan)
        table.add_numbers(name, np.ascontiguousarray(cells))


def _add_polars(table: _core.Table, name: str, column: Any) -> None:
    polars = sys.modules["polars"]
    if not _is_numeric(column):
        text = column.cast(polars.String)
        levels = text.drop_nulls().unique()
        codes = text.cast(polars.Enum(levels)).to_physical().cast(polars.Int32).fill_null(-1)
        names = [level.removesuffix(" 00:00:00.000000") for level in levels]
        table.add_codes(name, codes.to_numpy(), names, column.dtype != polars.String)
    elif column.dtype.is_integer() and column.null_count() == 0:
        _add_whole(table, name, column.to_numpy())
    else:
        table.add_numbers(name, np.ascontiguousarray(column.cast(polars.Float64).to_numpy()))


def _add_whole(table: _core.Table, name: str, cells: NDArray[Any]) -> None:
    """Identifiers keep all of their digits."""
    if cells.dtype != np.uint64 or cells.max(initial=0) < 2**63:
        table.add_integers(name, np.ascontiguousarray(cells, np.int64))
    else:
        levels, codes = np.unique(cells, return_inverse=True)
        table.add_codes(name, codes.astype(np.int32), list(map(str, levels)), True)


def to_table(
    frame: Any, used: Collection[str] | None, more: dict[str, NDArray[np.float64]]
) -> _core.Table:
    """`used` are the columns to convert, or None for all. `more` replace any of their names."""
    table = _core.Table(len(frame))
    add = _add_polars if _is_from("polars", frame) else _add_pandas
    for column in _columns(frame):
        name = str(column.name)
        if name in more:
            continue
        add(table, name, column) if used is None or name in used else table.add_name(name)
    for name, cells in more.items():
        table.add_numbers(name, np.ascontiguousarray(cells, np.float64))
    return table


def matrix_of(encoded: _core.Encoded) -> sp.csc_matrix:
    data = encoded.data
    return sp.csc_matrix(data.take_entries(), shape=(data.rows, len(data.features)))
