"""Archives, pipes, limits, signals and failing disks."""

import gzip
import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest

SANITIZED = b"__asan_init" in Path(os.environ.get("AARBCD_TOOL", os.devnull)).read_bytes()
needs_address_limit = pytest.mark.skipif(SANITIZED, reason="ASan cannot run under ulimit -v")


def limit(kind, size):
    return {"preexec_fn": lambda: resource.setrlimit(kind, (size, size))}


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz", "zstd"])
def test_archives(tool, sample, packer):
    sample(rows=5000)
    tool.train("data")
    expected = Path("model").read_bytes()
    text = Path("data").read_bytes()
    packed = b"".join(subprocess.check_output(packer, input=x) for x in (text[:999], text[999:]))
    tool("train", "-", "-o", "piped", input=packed)
    assert Path("piped").read_bytes() == expected
    middle = len(packed) // 2
    flipped = packed[:middle] + bytes([packed[middle] ^ 1]) + packed[middle + 1 :]
    for broken in (packed[:middle], packed[:-1], packed[:7], flipped):
        Path("archive").write_bytes(broken)
        message = tool("train", "archive", "-o", "model", code=1).stderr
        assert message.startswith("aarbcd: archive:")
        assert broken is flipped or f"the {packer} archive is truncated" in message
    assert Path("model").read_bytes() == expected


def test_named_pipes_and_a_comma_locale(tool, sample):
    sample()
    tool.train("data")
    subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", "./de_DE.UTF-8"], check=True)
    german = {**os.environ, "LOCPATH": ".", "LC_ALL": "de_DE.UTF-8"}
    assert subprocess.check_output(["/usr/bin/printf", "%.1f", "1"], env=german) == b"1,0"
    script = f"{tool.path} train <(cat data) -o /dev/stdout --l2 1.0 | cat"
    assert subprocess.check_output(["bash", "-c", script], env=german) == Path("model").read_bytes()


def test_the_budget_covers_decompressed_input(tool):
    Path("bomb").write_bytes(gzip.compress(b"\n" * 20_000_000))
    done = tool("train", "bomb", "-o", "model", "--memory-limit", "5M", code=1)
    assert "the decompressed input needs" in done.stderr


@needs_address_limit
def test_huge_claims_and_endless_lines_under_ulimit(tool):
    small = limit(resource.RLIMIT_AS, 400 << 20)
    Path("claim").write_text("%%MatrixMarket matrix coordinate real general\n2000000000 9 1\n1 1 1")
    assert "claim:2: " in tool("train", "claim", "-o", "m", code=1, **small).stderr
    assert "binary" in tool("train", "/dev/zero", "-o", "m", code=1, **small).stderr
    with subprocess.Popen("tr '\\0' 1 </dev/zero", shell=True, stdout=subprocess.PIPE) as endless:
        assert (
            "memory" in tool("train", "-", "-o", "m", code=1, stdin=endless.stdout, **small).stderr
        )
    Path("hashed").write_text("1 9223372036854775807:1\n2 4000000000:1\n")
    tool("train", "hashed", "-o", "m", **small)


@needs_address_limit
def test_running_out_of_memory_is_an_error_at_every_limit(tool, sample):
    sample(rows=400, columns=1200)
    flags = ["train", "data", "-o", "model", "--exact-block", "1-1200", "--quiet"]
    outcomes = set()
    for megabytes in [*range(40, 140, 6), 200, 300, 400, 500, 700, 1000]:
        size = limit(resource.RLIMIT_AS, megabytes << 20)
        if subprocess.run(
            [tool.path, "--version"], capture_output=True, check=False, **size
        ).returncode:
            continue  # too small for the dynamic loader
        done = tool(*flags, code=[0, 1], **size)
        assert done.returncode == 0 or "memory" in done.stderr
        outcomes.add(done.returncode)
    assert outcomes == {0, 1}


def has_signal(run, field, number):
    status = Path(f"/proc/{run.pid}/status").read_text()
    return bool(int(status.split(f"{field}:")[1].split()[0], 16) & 1 << (number - 1))


def start_endless_run(tool, interrupt=signal.SIG_DFL, more=""):
    """Returns once the solver runs, which is when the tool catches SIGTERM."""
    Path("slow").write_text("".join(f"{k % 7} {k}:1 {k + 1}:-1\n" for k in range(1, 20000)))
    flags = "--method rcdm-g --l2 1e-9 --tol 0 --max-epochs 1e9 --max-seconds 100"
    run = subprocess.Popen(
        [tool.path, "train", "slow", "-o", "model", *flags.split(), *more.split()],
        preexec_fn=lambda: signal.signal(signal.SIGINT, interrupt),  # noqa: PLW1509
    )
    while run.poll() is None and not has_signal(run, "SigCgt", signal.SIGTERM):
        time.sleep(0.01)
    return run


def test_an_ignored_interrupt_stays_ignored(tool):
    run = start_endless_run(tool, signal.SIG_IGN)
    assert has_signal(run, "SigIgn", signal.SIGINT)
    run.terminate()
    assert run.wait(60) == 3


def test_a_second_ctrl_c_ends_a_run_that_waits_for_a_reader(tool):
    os.mkfifo("model")
    run = start_endless_run(tool)
    for _ in range(2):
        assert run.poll() is None
        run.send_signal(signal.SIGINT)
        time.sleep(0.5)
    assert run.wait(60) == -signal.SIGINT


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link"])
def test_an_open_descriptor_is_written_through(tool, sample, name):
    sample()
    tool.train("data")
    os.symlink("/dev/stdout", "link")
    Path("log").write_text("earlier\n")
    script = f"({tool.path} train data -o {name} && echo later) >> log"
    subprocess.run(["bash", "-c", script], check=True)
    assert Path("log").read_text() == f"earlier\n{Path('model').read_text()}later\n"


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_a_replaced_model_keeps_its_owner_group_and_mode(tool, sample):
    sample()
    Path("model").touch(0o640)
    os.chown("model", 1234, 5678)
    tool.train("data")
    found = os.stat("model")
    assert (found.st_uid, found.st_gid, found.st_mode & 0o777) == (1234, 5678, 0o640)


def test_zstd_may_start_with_any_skippable_frame(tool, sample):
    sample()
    packed = subprocess.check_output("zstd", input=Path("data").read_bytes())
    for first in range(0x50, 0x60):
        Path("archive").write_bytes(bytes([first]) + b"\x2a\x4d\x18\2\0\0\0ab" + packed)
        assert tool.train("archive")["rows"] == 200


def test_ctrl_c_saves_the_model_so_far(tool):
    run = start_endless_run(tool)
    run.send_signal(signal.SIGINT)
    assert run.wait(60) == 3
    Path("model").rename("partial")
    cold = tool.train("slow", "--l2", 1e-9, "--max-epochs", 0, code=3)
    saved = tool.train("slow", "--init", "partial", "--max-epochs", 0, code=3)
    assert saved["objective"] < cold["objective"]
    assert tool.train("slow", "--init", "partial", "--l2", 1)["status"] == "converged"


@pytest.mark.parametrize(
    "flags",
    [
        "--loss logistic",
        "--loss softmax",
        "--method aar-bcd",
        "--form dual",
        "--loss hinge",
        "--l1 1",
        "--exact-block none",
    ],
)
def test_checkpoints_leave_the_answer_and_the_limits(tool, sample, flags):
    sample(classes=3)
    whole = tool.train("data", *flags.split(), "--threads", 1)
    first = Path("model").read_bytes()
    saving = tool.train("data", *flags.split(), "--threads", 1, "--checkpoint", 1e-9)
    assert (saving["epochs"], Path("model").read_bytes()) == (whole["epochs"], first)
    short = "--checkpoint", 1e-9, "--tol", 0, "--max-epochs", 3
    assert tool.train("data", *flags.split(), *short, code=3)["status"] == "epoch_limit"


def test_a_checkpoint_survives_a_kill(tool):
    run = start_endless_run(tool, more="--checkpoint 0.01")
    while run.poll() is None and not Path("model").exists():
        time.sleep(0.01)
    run.kill()
    assert run.wait() == -signal.SIGKILL
    saved = tool.train("slow", "--init", "model", "--max-epochs", 0, code=3)
    cold = tool.train("slow", "--l2", 1e-9, "--max-epochs", 0, code=3)
    assert saved["objective"] < cold["objective"]


def test_a_kill_or_a_full_disk_leaves_the_earlier_model(tool, sample):
    sample()
    tool.train("data")
    earlier = Path("model").read_bytes()
    run = start_endless_run(tool)
    run.kill()
    run.wait()
    full = limit(resource.RLIMIT_FSIZE, 8192)
    assert "model: cannot write" in tool("train", "slow", "-o", "model", code=1, **full).stderr
    assert "No space left" in tool("predict", "model", "data", "-o", "/dev/full", code=1).stderr
    assert Path("model").read_bytes() == earlier
    assert sorted(os.listdir()) == ["data", "model", "slow"]


def test_bad_outputs_are_refused_before_reading(tool):
    Path("data").write_text("not yet read")
    os.symlink("data", "link")
    os.link("data", "twin")
    for output in ("data", "./data", "link", "twin"):
        assert "refusing to overwrite" in tool("train", "data", "-o", output, code=1).stderr
    assert "refusing" in tool("train", "data", "-o", "m", "--trace", "./m", code=1).stderr
    assert "refusing" in tool("export", "data", "-o", "data", code=1).stderr
    with Path("data").open() as redirected:
        assert "refusing" in tool("train", "-", "-o", "data", code=1, stdin=redirected).stderr
    for output in ("missing/model", ".", "data/model"):
        assert f"{output}: cannot write" in tool("train", "data", "-o", output, code=1).stderr
    assert Path("data").read_text() == "not yet read"


def test_bad_inputs_are_refused_by_name(tool, sample):
    sample()
    tool.train("data")
    text = Path("model").read_text()
    Path("cut").write_text(text[:-40])
    Path("newer").write_text(text.replace("aarbcd model 1", "aarbcd model 99"))
    Path("weights").write_text("1\n-1\n")
    for words, start in [
        ("predict cut data", "cut:"),
        ("predict newer data", "newer:1: the model has format version 99"),
        ("predict data model", "data:1: this is not a model"),
        ("train absent -o m", "absent: cannot open"),
        ("train . -o m", ".:1: cannot read"),
        ("train data -o m --weights weights", "weights:2: the weight -1 is negative"),
        ("train data -o m --loss logistic", "data: the labels take"),
    ]:
        assert tool(*words.split(), code=1).stderr.startswith(f"aarbcd: {start}")
