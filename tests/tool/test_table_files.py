"""Tables as other programs write them, and predictions that can be joined back to them."""

import gzip
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_predict_writes_a_line_for_each_row_beside_the_kept_columns(tool):
    Path("data.csv").write_text("y,x,g\n+,1,a\n-,-1,a\n+,2,b\n-,-2,b\n")
    tool.train("data.csv", "--target", "y", "--loss", "logistic")
    Path("new.csv").write_text('Id,x,g\n007,1.50,a\n,,\n\n"=a,b",-1,b\nNA,\\N,a\n')
    assert tool("predict", "model", "new.csv").stdout == "+\nnan\n-\nnan\n"
    kept = tool("predict", "model", "new.csv", "--keep", "id,x").stdout
    assert kept == '007,1.50,+\n,,nan\n"=a,b",-1,-\nNA,\\N,nan\n'
    both = tool("predict", "model", "new.csv", "--keep", "g", "--probability").stdout
    assert [len(line.split(",")) for line in both.splitlines()] == [3] * 4
    assert "no column 'key'" in tool("predict", "model", "new.csv", "--keep", "key", code=1).stderr

    tool.train("data.csv", "--target", "x", "--features", "g")
    Path("new.csv").write_text('g\na\n\n""\nb\n')
    assert np.isnan(tool.predict("model", "new.csv")).tolist() == [False, True, True, False]


def test_labels_come_out_as_they_went_in(tool):
    for low, high in (("01", "02"), ("FALSE", "TRUE"), (str(2**60), str(2**60 + 1))):
        Path("data.csv").write_text(f"y,x\n{low},-1\n{high},1\n#N/A,0\n")
        tool.train("data.csv", "--target", "y", "--loss", "hinge", "--class-weight", f"{low}:2")
        assert tool("predict", "model", "data.csv").stdout.split()[:2] == [low, high]


def test_missing_cells_are_counted_by_column_and_the_model_keeps_its_marks(tool):
    Path("data.csv").write_text("y,x,iso\n0,0,NA\n2,1,NA\n-99,5,ZA\n4,-99.0,ZA\n4,,ZA\n")
    words = "data.csv", "--target", "y", "--na=-99", "--l2", 0
    assert tool.train(*words)["missing_cells"] == {"y": 1, "x": 2}
    assert "missing    'x': 2 cells" in tool("train", *words, "-o", "model").stderr
    np.testing.assert_allclose(
        tool.predict("model", "data.csv"), [0, 2, 10, np.nan, np.nan], atol=2.1
    )


def test_a_folder_of_parts_is_one_table(tool):
    parts = Path("parts")
    parts.mkdir()
    (parts / "_SUCCESS").touch()
    (parts / "part-0.csv").touch()
    (parts / "part-1.csv").write_text("y,x\n0,0\n3,1")
    (parts / "part-2.csv.gz").write_bytes(gzip.compress(b"y,x\n6,2\n"))
    (parts / "part-3.csv").write_text("y,x\n")
    (parts / "part-4.csv").write_text("9,3\n")
    assert tool.train("parts", "--target", "y", "--l2", 0)["rows"] == 4
    np.testing.assert_allclose(tool.predict("model", "parts"), [0, 3, 6, 9], atol=1e-9)
    train = "train", "parts", "--target", "y", "-o"
    assert "refusing to overwrite" in tool(*train, "parts/part-1.csv", code=1).stderr
    (parts / "part-5.csv").write_text("y,x\n1,2\n1,oops\n")
    assert tool(*train, "model", code=1).stderr.startswith("aarbcd: parts/part-5.csv:3: column 'x'")
    (parts / "part-5.csv").write_text("x,y\n1,2\n")
    assert "part-5.csv:1: the header differs" in tool(*train, "model", code=1).stderr


def test_files_give_terms_their_penalty_factors_and_bounds(tool):
    Path("data.csv").write_text("y,floor area,b\n3,1,1\n-3,-1,-1\n1,1,-1\n-1,-1,1\n")
    Path("factors").write_text("floor area 0  # not shrunk\n")
    Path("bounds").write_text('"b" -inf 0.25\n')
    words = "data.csv", "--target", "y", "--l2", 4, "--penalty-factors", "factors"
    tool.train(*words)
    assert tool.coefficients(2)[0] == pytest.approx([2, 0.5])
    tool.train(*words, "--bounds", "bounds")
    assert tool.coefficients(2)[0] == pytest.approx([2, 0.25])
    Path("factors").write_text("b\n")
    assert (
        "factors:1: a line must be TERM FACTOR" in tool("train", *words, "-o", "m", code=1).stderr
    )


def test_a_plot_is_well_formed_for_any_level(tool):
    Path("data.csv").write_text("y,g\n" + "1,a\ufffe\uffff\x01\n5,]]>\n" * 5)
    tool("path", "data.csv", "--target", "y", "--plot", "plot.svg")
    assert "a\ufffd\ufffd" in "".join(ElementTree.parse("plot.svg").getroot().itertext())


def test_a_model_of_format_version_5_matches_rows_as_it_did(tool):
    """Its levels are 3.1, 007, N/A, \\N, TRUE and é in two forms, with the effects 1 to 7."""
    cells = ["3.10", "3.1", "7", "N/A", "\\N", "TRUE", "\u00e9", "e\u0301", '"NA"', "True", "#N/A"]
    Path("new.csv").write_text('"g"\n' + "\n".join(cells))
    found = tool.predict(FIXTURES / "v5-levels.model", "new.csv")
    np.testing.assert_allclose(found, [1, 1, 2, 3, 4, 5, 6, 7, np.nan, 0, 0], atol=1e-9)
