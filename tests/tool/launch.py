"""Runs aarbcd-mpi, with more ranks than cores and as whichever user builds."""

import subprocess
from pathlib import Path

import pytest
from conftest import Tool

BUILD = Path(Tool.path).parent
PROGRAM = BUILD / "aarbcd-mpi"
LAUNCH = ["mpirun", "--oversubscribe", "--allow-run-as-root", "--bind-to", "none"]
# Yielding lets them share the cores. Without the network's drivers, a run starts sooner.
LAUNCH += ["--mca", "mpi_yield_when_idle", "1", "--mca", "pml", "ob1"]
OF_THE_WAY = {"epochs", "iterations", "gap", "error_estimate", "route", "method", "exact_block"}


def command(ranks, words, launch=()):
    """`words` are a list that starts with the command, or the text that follows `train`."""
    words = ["train", *words.split()] if isinstance(words, str) else list(map(str, words))
    return [*LAUNCH, *launch, "-n", str(ranks), PROGRAM, *words, "--threads", "1"]


def run(ranks, words, code=0, launch=()):
    if code != 0:  # or it would wait a second to end ranks that have ended
        launch = [*launch, "--mca", "odls_base_sigkill_timeout", "0"]
    done = subprocess.run(
        command(ranks, words, launch), capture_output=True, text=True, timeout=100, check=False
    )
    assert done.returncode == code, done.stderr
    return done


def assert_same_figures(found, alone, key=""):
    """Compares two JSON values, but for what tells of the way that the solver took."""
    if isinstance(alone, dict):
        for name in alone.keys() - OF_THE_WAY:
            if not name.endswith("seconds"):
                assert_same_figures(found[name], alone[name], name)
    elif isinstance(alone, list):
        assert len(found) == len(alone), key
        for pair in zip(found, alone, strict=True):
            assert_same_figures(*pair, key)
    elif isinstance(alone, float):
        assert found == pytest.approx(alone, rel=1e-5, abs=1e-9), key
    else:
        assert found == alone, key
