import gzip
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from launch import assert_same_figures, run

pytestmark = pytest.mark.mpi


@pytest.fixture
def frame(tool):
    """A panel in the file data.csv. Some towns are only in its last rows."""
    random = np.random.default_rng(3)
    rows = 900
    unit, year = random.integers(120, size=rows), random.integers(2010, 2018, size=rows)
    x, z, noise = random.normal(size=(3, rows)).round(3)
    y = (x + np.sin(unit) + noise).round(3)
    found = pd.DataFrame({"y": y, "x": x, "z": z, "unit": [f"u{k}" for k in unit], "year": year})
    found["town"] = [f"t{random.integers(3 + k // 100)}" for k in range(rows)]
    found["price"] = (z + noise + x).round(3)
    found["visits"] = random.poisson(np.exp(x / 2) * (unit % 9 > 0))
    found["is_high"] = np.where(y > 0, "yes", "no")
    found["weight"] = random.integers(3, size=rows)
    found.loc[random.integers(rows, size=20), "x"] = np.nan
    found.to_csv("data.csv", index=False)
    return found


def assert_same_model(tool, ranks, data, *flags):
    words = [*flags, "--tol", 1e-12, "--json"]
    alone = tool("train", data, *words, "-o", "alone")
    found = run(ranks, ["train", data, *words, "-o", "shared"])
    assert_same_figures(json.loads(found.stdout), json.loads(alone.stdout))
    assert re.findall("warning.*", found.stderr) == re.findall("warning.*", alone.stderr)
    ours, theirs = (tool("predict", name, data).stdout.split() for name in ("shared", "alone"))
    for pair in zip(ours, theirs, strict=True):
        assert pair[0] == pair[1] or float(pair[0]) == pytest.approx(float(pair[1]), abs=1e-4)


@pytest.mark.parametrize(
    ("ranks", "flags"),
    [
        (3, "--target y --features x,town,unit"),
        (4, "--target y --features x,town --absorb unit,year --weight-column weight"),
        (2, "--target y --features x,z --absorb unit[year],town:year --l1 2"),
        (3, "--target visits --features x --absorb unit,town --loss poisson --l2 0"),
        (3, "--target is_high --features x,town --absorb unit --loss logistic"),
        (2, "--target town --features x,unit --loss softmax"),
        (3, "--target y --features x,z,town --absorb unit --group-l1 5"),
        (2, "--target y,price --features x,town --standardize"),
    ],
)
def test_a_fit_is_that_of_one_process(tool, frame, ranks, flags):
    assert_same_model(tool, ranks, "data.csv", *flags.split())


@pytest.mark.parametrize(
    ("formula", "flags"),
    [
        ("y ~ x + town", "--vcov hc3"),
        ("y ~ x + z | unit + year", "--cluster town,unit --dof exact"),
        ("y ~ x | unit | price ~ z", "--cluster town^year --weight-column weight"),
        ("visits ~ x + i(year) | unit", "--family poisson --cluster town"),
        ("is_high ~ x | unit + town", "--family logit --vcov hc1"),
        ("y + price ~ x | unit[year]", ""),
    ],
)
def test_a_regression_is_that_of_one_process(tool, frame, formula, flags):
    words = ["regress", "data.csv", formula, *flags.split(), "--tol", 1e-12, "--json"]
    found, alone = run(3, words).stdout, tool(*words).stdout
    assert_same_figures(*(list(map(json.loads, text.splitlines())) for text in (found, alone)))


@pytest.mark.parametrize(
    "words", ["path --l2 0", "cv --absorb unit", "cv --l2 0 --group-column town"]
)
def test_paths_and_folds_are_those_of_one_process(tool, frame, words):
    name, *flags = words.split()
    words = [name, "data.csv", "--target", "y", "--features", "x,z,town", *flags]
    words += ["--grid-size", 4, "--tol", 1e-12, "--json"]
    assert_same_figures(json.loads(run(3, words).stdout), json.loads(tool(*words).stdout))


@pytest.mark.parametrize("ranks", [2, 5])
def test_parts_agree_on_types_decimal_marks_and_levels(tool, frame, ranks):
    # The first part has no z, whole numbers for x, and only codes that look like numbers.
    frame["code"] = [str(k % 4) if k < 600 else f"{k % 4}b" for k in range(len(frame))]
    frame.loc[:299, "z"] = np.nan
    frame.loc[:299, ["x", "y"]] = frame.loc[:299, ["x", "y"]].round()
    Path("parts").mkdir()
    for k, part in enumerate([frame[:300], frame[:0], frame[300:600], frame[600:]]):
        text = part.to_csv(index=False, sep=";", decimal=",", float_format="%g").encode()
        Path(f"parts/{k}.csv").write_bytes(gzip.compress(text) if k == 2 else text)
    for features in ("x,code", "x,z"):
        assert_same_model(tool, ranks, "parts", "--target", "y", "--features", features)


@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_a_quoted_line_break_may_lie_at_a_split(tool, frame, ranks):
    # Nearly every byte is within quotes, on a line that looks like a row.
    frame = frame[["y", "x", "town"]].assign(note="1,2,t9,false\n" * 30)
    frame.loc[450, "note"] *= 2000
    frame.to_csv("data.csv", index=False)
    assert_same_model(tool, ranks, "data.csv", "--target", "y", "--features", "x,town")


def test_there_may_be_more_ranks_than_rows(tool):
    Path("few.csv").write_text("y,x,unit\n1,2,a\n2,5,a\n4,3,b\n")
    assert_same_model(tool, 5, "few.csv", "--target", "y", "--absorb", "unit")


def test_the_effects_are_written_once_and_a_model_starts_other_ranks(tool, frame):
    words = ["regress", "data.csv", "y ~ x | unit + town", "--tol", 1e-12, "--effects"]
    run(3, [*words, "shared.csv"])
    tool(*words, "alone.csv")
    pd.testing.assert_frame_equal(pd.read_csv("shared.csv"), pd.read_csv("alone.csv"), atol=1e-6)
    words = "data.csv --target y --features x --absorb unit,town --json"
    first = json.loads(run(3, f"{words} -o model --checkpoint 1e-9").stdout)
    again = json.loads(run(2, f"{words} -o next --init model").stdout)
    assert again["objective"] == pytest.approx(first["objective"], rel=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vcov cr2 --cluster town", "the errors cr2 need one machine"),
        ("--vcov hc3", "the errors hc3 beside absorbed terms need one machine"),
        ("--effects effects.csv --effect-errors", "one machine"),
    ],
)
def test_errors_that_need_one_machine_are_refused_by_name(tool, frame, flags, message):
    errors = run(2, ["regress", "data.csv", "y ~ x | unit", *flags.split()], 2).stderr
    assert errors.count("aarbcd:") == 1
    assert message in errors


@pytest.mark.parametrize("line", ["1,2\n", "inf,1,1,u1,2010,t1,1,1,no,1\n", '1,"2,3\n'])
def test_a_bad_row_has_the_message_of_one_process(tool, frame, line):
    lines = Path("data.csv").read_text().splitlines(keepends=True)
    Path("data.csv").write_text("".join([*lines[:800], line, *lines[800:]]))
    words = ["train", "data.csv", "--target", "y", "--absorb", "unit", "-o", "model"]
    errors = re.sub(r"rank \d: ", "", run(3, words, 1).stderr)
    assert tool(*words, code=1).stderr in errors
