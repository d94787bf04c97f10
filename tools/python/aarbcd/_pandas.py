"""A pandas column as an Arrow array. It needs no pyarrow, since NumPy's arrays have Arrow's layout
already."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aarbcd import _core

ARROW_FORMATS = {
    **{"i1": "c", "i2": "s", "i4": "i", "i8": "l", "u1": "C", "u2": "S", "u4": "I", "u8": "L"},
    **{"f2": "e", "f4": "f", "f8": "g", "b1": "b"},
    **{f"M8[{unit}]": f"ts{unit[0]}:" for unit in ("s", "ms", "us", "ns")},
    **{f"m8[{unit}]": f"tD{unit[0]}" for unit in ("s", "ms", "us", "ns")},
}
NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")


def _bits(flags: NDArray[np.bool_]) -> NDArray[np.uint8]:
    return np.packbits(flags, bitorder="little")


def array_column(
    values: NDArray[Any], missing: NDArray[np.bool_] | None = None, zone: str = ""
) -> _core.Column:
    """A type that Arrow lacks keeps NumPy's name, for the library's error."""
    kind = values.dtype.kind
    is_long_double = kind == "f" and values.itemsize > 8
    values = np.ascontiguousarray(
        values, np.float64 if is_long_double else values.dtype.newbyteorder("=")
    )
    missing = np.isnat(values) if kind in "mM" else missing
    return _core.Column.of_array(
        ARROW_FORMATS.get(values.dtype.str[1:], values.dtype.name) + zone,
        len(values),
        _bits(values) if kind == "b" else values.view(np.uint8),
        _bits(~missing) if missing is not None and missing.any() else None,
    )


def _kind_of_objects(column: Any) -> str:
    is_object = column.dtype == np.dtype(object)
    return str(sys.modules["pandas"].api.types.infer_dtype(column)) if is_object else ""


def is_numeric(column: Any) -> bool:
    return column.dtype.kind in "biuf" or _kind_of_objects(column) in NUMERIC_OBJECTS


def _texts(values: Any) -> _core.Column:
    return _core.Column.of_texts(
        [each if type(each) is str else str(each).removesuffix(" 00:00:00") for each in values]
    )


def _objects(column: Any) -> _core.Column:
    """Each distinct object is written out, and the library types that text as it does a file's."""
    kind = _kind_of_objects(column)
    if kind == "floating":
        return array_column(column.to_numpy(np.float64, na_value=np.nan))
    if kind == "timedelta":
        return array_column(sys.modules["pandas"].to_timedelta(column).to_numpy())
    try:
        places, values = column.factorize()
    except TypeError as error:
        raise ValueError(
            f"column {column.name!r}: its cells are no numbers, times or text ({error})"
        ) from error
    return array_column(places).with_dictionary(
        _texts(values.tolist()), False, kind in NUMERIC_OBJECTS
    )


def arrow_column(column: Any) -> _core.Column:
    kind = column.dtype
    if kind.name == "category":
        values = kind.categories
        dictionary = (
            arrow_column(values.to_series())
            if values.dtype.kind in "biufmM"
            else _texts(values.tolist())
        )
        return array_column(column.array.codes).with_dictionary(dictionary, True, False)
    if str(getattr(kind, "storage", "")).startswith("pyarrow"):
        return _core.Column.of_stream(column.array.__arrow_array__().__arrow_c_stream__())
    if getattr(kind, "tz", None) is not None:
        return array_column(column.dt.tz_convert(None).to_numpy(), zone="UTC")
    if hasattr(kind, "numpy_dtype") and column.hasnans:
        values = column.to_numpy(kind.numpy_dtype, na_value=kind.numpy_dtype.type(0))
        return array_column(values, column.isna().to_numpy())
    if kind.kind in "biufcmM":
        return array_column(column.to_numpy(getattr(kind, "numpy_dtype", None)))
    return _objects(column)
