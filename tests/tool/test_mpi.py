import gzip
import json
import lzma
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from launch import BUILD, PROGRAM, assert_same_figures, command, run

pytestmark = pytest.mark.mpi

ENDLESS = "--l2 1e-9 --tol 0 --exact-block none --max-epochs 1e9 --max-seconds 100"


def assert_same_answer(tool, ranks, data, flags=""):
    """`data` has the rows of the file of that name."""
    alone = tool.train("data", *flags.split())
    found = json.loads(run(ranks, f"{data} -o shared --json {flags}").stdout)
    for key in ("status", "rows", "columns", "nonzeros", "outputs"):
        assert found[key] == alone[key]
    assert found["ranks"] == ranks
    saved = tool.train("data", *flags.split(), "--init", "shared", "--max-epochs", 0, code=[0, 3])
    assert saved["objective"] == pytest.approx(found["objective"], rel=1e-6)
    rounding = 1e-13 * abs(alone["objective"])
    assert found["objective"] - alone["objective"] <= found["error_estimate"] + rounding
    assert alone["objective"] - found["objective"] <= alone["error_estimate"] + rounding
    return found


@pytest.mark.parametrize(
    ("ranks", "classes", "flags"),
    [
        (1, 0, ""),
        (2, 0, "--loss huber --weights weights --offset offsets"),
        (3, 0, "--l2 0 --rhs targets"),
        (4, 0, "--l1 2 --l2 0 --no-intercept"),
        (3, 0, "--method aar-bcd"),
        (2, 2, "--loss logistic --l1 1 --class-weight balanced"),
        (3, 4, "--loss squared-hinge"),
        (4, 4, "--loss poisson --offset offsets"),
        (4, 4, "--loss softmax --weights weights"),
        (2, 3, "--loss softmax --l1 1"),
        (3, 2, "--loss hinge"),
        (3, 4, "--loss hinge --no-intercept"),
        (2, 4, "--loss softmax --form dual"),
        (3, 0, "--loss quantile --l2 0"),
        (3, 3, "--loss softmax --group-l1 1"),
    ],
)
def test_one_file_sorted_by_label(tool, sample, ranks, classes, flags):
    sample(classes)
    lines = sorted(Path("data").read_text().splitlines(), key=lambda line: float(line.split()[0]))
    Path("data").write_text("\n".join(lines))
    random = np.random.default_rng(0)
    np.savetxt("weights", random.uniform(size=200) * (np.arange(200) > 110))
    np.savetxt("offsets", random.normal(size=200))
    np.savetxt("targets", random.normal(size=(200, 2)))
    found = assert_same_answer(tool, ranks, "data", flags)
    assert found["method"] == "aar-bcd" or "aar-bcd" not in flags


@pytest.mark.parametrize("ranks", [2, 4])
@pytest.mark.parametrize("loss", ["squared", "softmax"])
def test_parts_that_are_empty_zero_or_lack_a_class_or_a_hashed_feature(tool, sample, ranks, loss):
    sample(3)
    lines = Path("data").read_bytes().splitlines(keepends=True)
    parts = [b"", b"0\n1\n" * 20, b"".join(lines), b"7 9223372036854775807:1\n" * 3]
    Path("data").write_bytes(b"".join(parts))
    Path("parts").mkdir()
    Path("parts/_SUCCESS").write_text("done")
    for k, (part, pack) in enumerate(
        zip(parts, [bytes, gzip.compress, lzma.compress, bytes], strict=True)
    ):
        Path(f"parts/{k}").write_bytes(pack(part))
    assert_same_answer(
        tool, ranks, "parts" if ranks == 2 else "parts/0 parts/1 parts/2 parts/3", f"--loss {loss}"
    )


@pytest.mark.parametrize(
    "form", [gzip.compress, lambda text: text.decode().encode("utf-16")], ids=["gzip", "utf-16"]
)
def test_one_archive_is_shared_out_too(tool, sample, form):
    sample()
    Path("packed").write_bytes(form(Path("data").read_bytes().replace(b"\n", b"\r\n")))
    assert_same_answer(tool, 3, "packed")


@pytest.mark.parametrize("words", ["path --l2 0", "cv", "cv --loss logistic --l2 0"])
def test_paths_and_folds_are_those_of_one_process(tool, sample, words):
    sample(2)
    name, *flags = words.split()
    words = [name, "data", *flags, "--grid-size", 5, "--tol", 1e-12, "--json"]
    assert_same_figures(json.loads(run(3, words).stdout), json.loads(tool(*words).stdout))


def test_the_counts_are_those_that_mpi_sees(tool):
    preload = ["-x", f"LD_PRELOAD={BUILD / 'tests/libmpi_counter.so'}"]
    done = run(3, f"{ROOT}/datasets/flights-train.libsvm -o model --json --l2 0", launch=preload)
    found = json.loads(done.stdout)
    assert f"counted {found['rounds']} {found['bytes_sent']}\n" in done.stderr
    names = subprocess.check_output(["nm", "-Du", PROGRAM], text=True)
    local = "Abort|Comm_rank|Comm_size|Finalize|Init|Is_thread|Op_|Query_thread|Type_"
    counted = {"Allreduce", "Allgatherv", "Alltoallv"}
    assert set(re.findall(rf" MPI_(?!{local})(\w+)", names)) == counted
    assert "mpi" not in subprocess.check_output(["ldd", tool.path], text=True)


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("bad", 1, "rank 2: bad:190: the value in '3:x'"),
        ("data absent data", 1, r"rank \d: absent: cannot open"),
        ("data unlabelled data", 1, "rank 1: unlabelled:1: the row has no label"),
        ("data data large --memory-limit 1M", 1, r"rank 2: large:\d+: reading the data needs"),
        ("data --method apcg", 2, "method is apcg"),
        ("data --timeout 0", 2, "--timeout is 0"),
        ("data --weights absent", 1, "absent: cannot open"),
    ],
)
def test_a_fault_ends_every_rank_with_one_message(tool, sample, words, code, message):
    sample()
    lines = Path("data").read_text().splitlines(keepends=True)
    Path("bad").write_text("".join([*lines[:189], "1 3:x\n", *lines[190:]]))
    Path("unlabelled").write_text("1:1\n")
    Path("large").write_text("1 1:1 2:1\n" * 50_000)
    Path("model").write_text("earlier")
    errors = run(3, f"{words} -o model", code).stderr
    assert errors.count("aarbcd:") == 1
    assert re.search(message, errors)
    assert Path("model").read_text() == "earlier"


def start_endless_run(more=""):
    """Returns the launcher and its ranks, once the first checkpoint shows that they are solving."""
    Path("data").write_text("".join(f"{k % 7} {k}:1 {k + 1}:-1\n" for k in range(1, 200_000)))
    launcher = subprocess.Popen(command(3, f"data -o model {ENDLESS} --checkpoint 0.2 {more}"))
    while launcher.poll() is None and not Path("model").exists():
        time.sleep(0.01)
    children = Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text().split()
    return launcher, list(map(int, children))


def test_a_killed_rank_ends_the_run_and_other_ranks_go_on_from_its_checkpoint(tool):
    launcher, ranks = start_endless_run()
    os.kill(ranks[1], signal.SIGKILL)
    assert launcher.wait(60) != 0
    flags = "data -o next --l2 1e-9 --max-epochs 0 --json"
    cold, warm = (json.loads(run(2, f"{flags} {more}", 3).stdout) for more in ("", "--init model"))
    assert warm["objective"] < cold["objective"]


def test_a_rank_that_falls_silent_ends_the_run_within_the_timeout(tool, capfd):
    launcher, ranks = start_endless_run("--timeout 2")
    os.kill(ranks[1], signal.SIGSTOP)
    assert launcher.wait(60) == 1
    assert "no answer from the other ranks within the --timeout of 2 s" in capfd.readouterr().err
    tool.train("data", "--init", "model", "--max-epochs", 0, code=3)


@pytest.mark.parametrize("whom", ["launcher", "one rank"])
def test_sigterm_saves_the_model(tool, whom):
    launcher, ranks = start_endless_run("--trace trace")
    os.kill(launcher.pid if whom == "launcher" else ranks[-1], signal.SIGTERM)
    launcher.wait(60)
    last = float(Path("trace").read_text().splitlines()[-1].split(",")[3])
    saved = tool.train("data", "--init", "model", "--max-epochs", 0, code=3)
    assert saved["objective"] == pytest.approx(last, rel=1e-6)
