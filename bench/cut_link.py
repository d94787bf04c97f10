"""Cuts one host's link while aarbcd-mpi runs, and checks what the manual promises. It must run as
root, and needs nothing but the built programs. Alone, it runs the smallest case, on two hosts."""

import json
import math
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench.hosts import Hosts, hosts, refusal

PROGRAMS = Path(__file__).parents[1] / "build/release"
LIMIT = 3  # seconds
# What the launcher may add to that, to end the other ranks and itself.
GRACE = 5
KEEPALIVE = f"--mca oob_tcp_keepalive_time {LIMIT - 2}"
KEEPALIVE += " --mca oob_tcp_keepalive_intvl 1 --mca oob_tcp_keepalive_probes 2"
# The two ways to set the limit: the launcher's flags, ours, and the error that must follow.
WAYS = {
    "--timeout": ("", f"--timeout {LIMIT}", "no answer from the other ranks"),
    "keepalive": (KEEPALIVE, "", "lost communication with a remote daemon"),
}
# This fit takes thousands of rounds, and at this tolerance never ends of itself.
PROBLEM = ["--l2", "1e-4", "--exact-block", "none", "--form", "primal", "--threads", "1", "--quiet"]
ENDLESS = ["--tol", "0", "--max-epochs", "1e9", "--max-seconds", "100"]


def require(holds: bool, promise: str) -> None:
    if not holds:
        raise RuntimeError(f"this does not hold: {promise}")


def write_chain(path: Path, rows: int) -> None:
    """Each row is a difference of neighbours, which makes the problem ill-conditioned."""
    draw = random.Random(0)
    path.write_text("".join(f"{draw.random()} {k}:1 {k + 1}:-1\n" for k in range(1, rows)))


def train(program: list[str], *words: str | Path) -> Any:
    command = [*program, "train", *map(str, words), *PROBLEM, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, check=False)
    require(done.returncode in (0, 3), f"a run ends with a model; it said: {done.stderr}")
    return json.loads(done.stdout)


def wait_for(is_done: Callable[[], bool], deadline: float, promise: str) -> None:
    while not is_done():
        require(time.monotonic() < deadline, promise)
        time.sleep(0.01)


def interrupt(network: Hosts, way: str, data: Path, model: Path) -> float:
    """Cuts the link after the first checkpoint. Returns the seconds until no host has a rank."""
    theirs, ours, message = WAYS[way]
    command = [
        *network.launcher(),
        *theirs.split(),
        str(PROGRAMS / "aarbcd-mpi"),
        "train",
        str(data),
    ]
    command += ["-o", str(model), *PROBLEM, *ENDLESS, "--checkpoint", "0.05", *ours.split()]
    errors = model.with_suffix(".log")
    with errors.open("w") as log:
        job = subprocess.Popen(command, stderr=log)

    def has_ended() -> bool:
        return job.poll() is not None

    def ranks_have_ended() -> bool:
        return all("aarbcd-mpi" not in network.processes(host) for host in range(network.count))

    wait_for(lambda: has_ended() or model.exists(), time.monotonic() + 60, "a checkpoint is saved")
    require(not has_ended(), f"the job runs until the cut; it said: {errors.read_text()}")
    network.set_link(network.count - 1, "down")
    cut = time.monotonic()
    wait_for(ranks_have_ended, cut + LIMIT + GRACE, "every rank ends within the limit")
    waited = time.monotonic() - cut
    if theirs:  # without a limit of its own, the launcher waits for its daemon on the lost host
        wait_for(has_ended, cut + LIMIT + GRACE, "the launcher ends within the limit")
    network.set_link(network.count - 1, "up")
    require(job.wait(60) != 0, "the job ends with an error")
    require(message in errors.read_text(), "the error names its cause")
    return waited


def cut_link(count: int, delay: float, way: str) -> list[float]:
    """Returns the seconds from the cut to the last rank's end, and the objective at the start, at
    the checkpoint, and after going on from there."""
    alone = [str(PROGRAMS / "aarbcd")]
    with tempfile.TemporaryDirectory() as folder, hosts(count, delay) as network:
        data, model, last = (Path(folder, name) for name in ("data", "model", "last"))
        write_chain(data, 20_000)
        waited = interrupt(network, way, data, model)
        cold = train(alone, data, "-o", last, "--max-epochs", "0")["objective"]
        saved = train(alone, data, "-o", last, "--max-epochs", "0", "--init", model)["objective"]
        require(saved < cold, "the checkpoint is whole, and has the work so far")
        shared = [*network.launcher(), str(PROGRAMS / "aarbcd-mpi")]
        resumed, whole = (
            train(shared, data, "-o", last, "--init", model),
            train(alone, data, "-o", last),
        )
        require(resumed["status"] == whole["status"] == "converged", "--init finishes the fit")
        require(
            math.isclose(resumed["objective"], whole["objective"], rel_tol=1e-6),
            "it finds the optimum",
        )
    return [waited, cold, saved, resumed["objective"]]


def main() -> None:
    if (reason := refusal()) is not None:
        print(f"SKIPPED: network namespaces are not allowed here: {reason}", file=sys.stderr)
        return
    for way in WAYS:
        waited, *objectives = cut_link(2, 0, way)
        print(f"{way}: the ranks ended {waited:.1f} s after the cut; objectives", *objectives)


if __name__ == "__main__":
    main()
