"""A table means the same in a file and in every kind of data frame."""

import datetime as dt
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest
from test_files import tool

import aarbcd

START = dt.datetime(2020, 2, 27)
WORDS = ["Ulm", "Köln", "St. Gallen, CH", 'a "b"', "3.10", "3.1", "two\nlines", "V10", "é", "x y"]
# For each kind of column: its Arrow type, its k-th value, and whether it may be taken as a number.
KINDS = {
    "count": (pa.int64(), lambda k: k - 2, True),
    "real": (pa.float64(), lambda k: k / 7 - 0.4, True),
    "single": (pa.float32(), lambda k: k / 10, True),
    "money": (pa.decimal128(9, 2), lambda k: Decimal(110 * k) / 100, True),
    "flag": (pa.bool_(), lambda k: k % 2 == 0, True),
    "id": (pa.int64(), lambda k: 2**62 + k, False),
    "hash": (pa.uint64(), lambda k: 2**64 - 1 - k, False),
    "word": (pa.string(), lambda k: WORDS[k], False),
    "day": (pa.date32(), lambda k: (START + dt.timedelta(k)).date(), False),
    "hour": (pa.timestamp("ms"), lambda k: START + dt.timedelta(hours=12 * k), False),
    "zoned": (pa.timestamp("us", "Asia/Tokyo"), lambda k: START + dt.timedelta(k / 8), False),
    "clock": (pa.time64("us"), lambda k: dt.time(k, 30), False),
}
MARKS = ["", "NA", "\\N", "#N/A", "NULL"]


def drawn_table(random):
    """A table with missing cells, the parts of its columns, and a target with known predictions."""
    rows, columns, parts = 150, {}, {"features": [], "categorical": [], "absorb": []}
    y = np.zeros(rows)
    for name in map(str, random.choice(list(KINDS), random.integers(1, 5), replace=False)):
        kind, value, may_be_number = KINDS[name]
        codes = random.permutation(np.arange(rows) % (len(WORDS) if name == "word" else 6))
        cells = [value(int(k)) for k in codes]
        part = random.choice(["features", "categorical", "absorb"])
        if part == "features" and name in ("id", "hash"):
            part = "absorb"
        parts[part].append(name)
        if part == "features" and may_be_number:
            y += np.array(cells, float)
        else:
            y += random.normal(size=len(WORDS))[codes % 2 if name == "flag" else codes]
        lacks = random.uniform(size=rows) < random.choice([0, 0.05])
        y[lacks] = np.nan
        columns[name] = pa.array(cells, kind, mask=lacks)
    parts["features"] += parts["categorical"]
    return pa.table(columns), parts, y


def exact_pandas(table):
    nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    return table.to_pandas(types_mapper=nullable.get)


def write(table, path, writer, mark):
    if writer == "pandas":
        exact_pandas(table).to_csv(path, index=False, na_rep=mark)
    elif writer == "polars":
        pl.from_arrow(table).write_csv(path, null_value=mark)
    else:
        pyarrow.csv.write_csv(table, path)


def readings(path, mark):
    """Only a reader that keeps the digits of long ids can be asked to tell them apart."""
    ids = {"id": "Int64", "hash": "UInt64"}
    yield pd.read_csv(path, dtype=ids, na_values=[mark])
    yield pd.read_csv(path, dtype=str, keep_default_na=False)
    yield pl.read_csv(path, infer_schema_length=None)
    yield pl.scan_csv(path, infer_schema_length=None, null_values=[mark], try_parse_dates=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(int(os.environ.get("AARBCD_PROBLEMS", "60"))))
def test_models_of_files_and_of_frames_predict_the_same_on_both(seed, tmp_path):
    random = np.random.default_rng(seed)
    table, parts, y = drawn_table(random)
    data, path, mark = tmp_path / "data.csv", tmp_path / "model", str(random.choice(MARKS))
    target = pa.array(np.nan_to_num(y))
    write(table.append_column("y", target), data, ["pandas", "polars", "arrow"][seed % 3], mark)
    frames = [
        *readings(data, mark),
        table,
        exact_pandas(table),
        table.to_pandas(types_mapper=pd.ArrowDtype),
        pl.from_arrow(table),
        duckdb.from_arrow(table),
    ]
    flags = [word for part, names in parts.items() for word in (f"--{part}", ",".join(names))]
    tool("train", data, "-o", path, "--target", "y", "--l2", "0", "--tol", "1e-10", *flags)
    models = [aarbcd.load_model(path)]
    for frame in (frames[0], frames[3], frames[random.integers(4, len(frames))]):
        models.append(aarbcd.LinearRegression(tol=1e-10, **parts).fit(frame, np.array(target)))
    for model in models:
        aarbcd.save_model(model, path)
        np.testing.assert_allclose(np.array(tool("predict", path, data), float), y, atol=1e-4)
        for frame in frames:
            np.testing.assert_allclose(model.predict(frame), y, atol=1e-4, err_msg=repr(frame))


SECONDS = [-1.5, 0, 86_400, 2, 7.25]
DURATIONS = [dt.timedelta(seconds=each) for each in SECONDS]
LONG = [Decimal(each).scaleb(-2) for each in (-(10**30), 1, 10**25, 250, 3)]


@pytest.mark.parametrize(
    ("column", "numbers"),
    [
        (pd.Series(DURATIONS), SECONDS),
        (pd.Series(DURATIONS, dtype=object), SECONDS),
        (pd.Series(DURATIONS).astype(str), SECONDS),
        (pl.Series(DURATIONS, dtype=pl.Duration("ms")), SECONDS),
        (pa.array(DURATIONS), SECONDS),
        (pa.array([(0, 1, 5 * 10**8)] * 2, pa.month_day_nano_interval()), [86_400.5] * 2),
        (pa.array(LONG, pa.decimal256(50, 2)), list(map(float, LONG))),
        (pd.Series(LONG), list(map(float, LONG))),
        (pa.array(np.array([-1.5, 2**-20, 3], np.float16)), [-1.5, 2**-20, 3]),
        (pa.chunked_array([[9, -3], [], [None, 4]], pa.int8()).slice(1), [-3, np.nan, 4]),
        (pl.Series([-(2**100), 5], dtype=pl.Int128), [-(2.0**100), 5]),
        (pd.Series([True, None, False], dtype="boolean"), [1, np.nan, 0]),
        (pd.Series([True, None, False]), [1, np.nan, 0]),
        (pd.Series(np.array([1, 300], ">i2")), [1, 300]),
        (pd.Series(pd.arrays.SparseArray([0.0, 2.0])), [0, 2]),
        (pl.Series(["$1,000.50", "N/A", "-$2"]), [1000.5, np.nan, -2]),
    ],
    ids=lambda each: str(getattr(each, "dtype", getattr(each, "type", ""))),
)
@pytest.mark.filterwarnings("ignore:the prediction is missing")
def test_each_type_of_number_has_its_value(column, numbers):
    makers = {pd.Series: pd.DataFrame, pl.Series: pl.DataFrame}
    frame = makers.get(type(column), pa.table)({"x": column})
    model = aarbcd.Ridge(features="x").fit(frame, np.ones(len(numbers)))
    assert model.coef_names_ == [("x", "")]
    model.coef_, model.intercept_ = np.ones(1), 0.0
    np.testing.assert_array_equal(model.predict(frame), numbers)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"a": [1.0, 2], "odd": [[1], [2]]}),
        pd.DataFrame({"a": [1.0, 2], "odd": [1j, 2j]}),
        pl.DataFrame({"a": [1.0, 2], "odd": [{"b": 1}, {"b": 2}]}),
        pa.table({"a": [1.0, 2], "odd": [b"\xff", b"\xfe"]}),
        duckdb.sql("select range::double a, [range] odd from range(2)"),
        duckdb.sql("select range::double a, interval 1 month odd from range(2)"),
    ],
    ids=lambda frame: type(frame).__module__,
)
def test_a_type_of_no_use_is_an_error_only_where_it_is_used(frame):
    with pytest.raises(ValueError, match="column 'odd'"):
        aarbcd.Ridge().fit(frame, [1, 3])
    assert aarbcd.LinearRegression(features="A").fit(frame, [1, 3]).coef_ == pytest.approx([2])


def test_a_stream_is_read_once_and_can_be_scored_by_folds():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"x": random.normal(size=90), "g": pd.Categorical(list("abc") * 30)})
    y = frame.x + (frame.g == "a") + random.normal(size=90)
    table = pa.Table.from_pandas(frame.set_index(frame.index[::-1] ** 2))
    model = aarbcd.RidgeCV(scoring="neg_mean_absolute_error")
    expected = model.fit(frame, y).cv_results_["score"]
    found = model.fit(table.to_reader(max_chunksize=7), y).cv_results_["score"]
    np.testing.assert_allclose(found, expected)
    numeric = aarbcd.Ridge().fit(duckdb.sql("select x from frame"), y)
    assert not hasattr(numeric, "coef_names_")
    assert numeric.predict(duckdb.sql("select x from frame")) == pytest.approx(
        numeric.predict(frame[["x"]])
    )
    with pytest.raises(ValueError, match="columns"):
        numeric.predict(duckdb.sql("select x z from frame"))


def test_long_whole_numbers_keep_their_digits_as_labels_and_groups():
    big = pd.Series([2**60, 2**60 + 1, None, 2**60 + 2] * 10, dtype="Int64")
    frame = pd.DataFrame({"g": list("abcd") * 10})
    model = aarbcd.LinearSVC().fit(frame, big)
    assert model.classes_.tolist() == [2**60, 2**60 + 1, 2**60 + 2]
    aarbcd.RidgeCV(cv=3, alphas=[1]).fit(frame[big.notna()], np.arange(30), groups=big.dropna())
    with pytest.warns(UserWarning, match="above 2\\^53"):
        aarbcd.Ridge(absorb="id").fit(frame.assign(id=big.astype(float)), np.arange(40))


def test_marks_can_be_listed_and_are_counted():
    frame = pd.DataFrame({"x": [0, 1, -999, 2, 3], "g": ["NA", "NA", "NA", "?", "NA"]})
    model = aarbcd.LinearRegression(absorb="g", na_values=[-999, "?"]).fit(frame, [0, 2, 9, 9, 6])
    assert model.coef_[0] == pytest.approx(2)
    assert model.missing_cells_ == {"x": 1, "g": 1}
    with pytest.warns(UserWarning, match="missing in 2 rows"):
        assert np.isnan(model.predict(frame)).tolist() == [False, False, True, True, False]


@pytest.mark.filterwarnings("ignore:the prediction is missing")
def test_a_model_of_format_version_5_finds_the_levels_that_went_through_doubles():
    """Its levels are the doubles of float32's 0.1 and of 2^60 + 999, with the effects 1 and 2."""
    model = aarbcd.load_model(Path(__file__).parents[1] / "fixtures/v5-doubles.model")
    singles = pd.DataFrame({"g": np.array([0.1], np.float32)})
    for frame in (singles, singles.astype("category")):
        assert model.predict(frame) == pytest.approx([1])
    ids = pd.DataFrame({"g": pd.array([2**60 + 999, None], "Int64")})
    np.testing.assert_allclose(model.predict(ids), [2, np.nan])


def test_a_target_has_missing_marks_too():
    frame = pd.DataFrame({"x": [0, 1, 2, 3, 4, 5], "g": "a"})
    labels = pd.Series(["0", "0", "\\N", "1", "1", "."])
    model = aarbcd.LogisticRegression().fit(frame, labels)
    assert (model.classes_.tolist(), model.dropped_rows_) == (["0", "1"], 2)
    assert model.score(frame, labels) == 1
    assert len(aarbcd.LinearSVC().fit(frame, ["None", "some"] * 3).classes_) == 2
    for y, marks in ((["$0", "$2", "#N/A", "$6", "$8", ""], None), ([0, 2, -9, 6, 8, -9], -9)):
        assert aarbcd.LinearRegression(na_values=marks).fit(frame, y).coef_[0] == pytest.approx(2)


def test_a_duckdb_connection_gives_its_last_result():
    result = duckdb.connect().execute("select range x, 'a' g from range(3)")
    assert aarbcd.LinearRegression().fit(result, [0, 2, 4]).coef_[0] == pytest.approx(2)


def test_pandas_needs_no_pyarrow():
    script = """
import sys
sys.modules["pyarrow"] = None
import aarbcd, pandas as pd
frame = pd.DataFrame({"x": pd.array([0, 1, 2, 3, None]), "g": list("aabbb")})
frame["day"] = pd.Timestamp("2020-01-01", tz="UTC")
model = aarbcd.LinearRegression(absorb=["g", "day"]).fit(frame, [0, 2, 14, 16, 0])
assert abs(model.coef_[0] - 2) < 1e-9
"""
    subprocess.run([sys.executable, "-c", script], check=True)
