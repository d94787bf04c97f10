"""Runs each page's examples, in a folder that has the sample data."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "datasets/README.md", *sorted(ROOT.glob("docs/*.md"))]
# These install things, so they are run on a fresh system, by a script that must have them as typed.
SET_UP = ("tools/", "cmake ", "(cd build", "python3 -m venv")
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{ROOT / 'build/release'}:{os.environ['PATH']}",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# Times, counts of work and error bounds depend on the machine and its threads.
VARYING = re.compile(rf"{NUMBER} (?:s\b|epochs?|rounds|bytes)|(?:within|block of) {NUMBER}")

pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("datasets", "build", "bench"):
        Path(name).symlink_to(ROOT / name)
    Path("hosts").write_text("localhost\n")
    Path("parts").symlink_to(ROOT / "datasets/flights-train.libsvm")


def shortened(command):
    """A benchmark only has its arguments parsed, and local ranks stand in for Slurm's."""
    if command.startswith("bench/run "):
        _, name, *arguments = shlex.split(command)
        return shlex.join([sys.executable, "-m", f"bench.{name}", *arguments, "--help"])
    command = re.sub(r"^srun .* aarbcd-mpi", "mpirun -n 2 aarbcd-mpi", command)
    return re.sub(r"AARBCD_PROBLEMS=\d+", "AARBCD_PROBLEMS=100", command)


def examples(page, language):
    """Each block, with the text block that follows it at once, which shows what it prints."""
    pattern = rf"^```{language}\n((?:(?!```).*\n)*)```\n(?:\n```text\n((?:(?!```).*\n)*)```)?"
    return re.findall(pattern, page.read_text(), re.MULTILINE)


def check_output(printed, shown):
    """A line of dots stands for any lines. Numbers must have three digits right."""
    printed, shown = (VARYING.sub("", " ".join(text.split())) for text in (printed, shown))
    pattern = ".*?".join(
        f"({NUMBER})".join(map(re.escape, re.split(NUMBER, part.strip())))
        for part in shown.split("...")
    )
    found = re.fullmatch(pattern, printed.strip())
    assert found, f"the page has\n{shown}\nbut it prints\n{printed}"
    expected = [float(each) for each in re.findall(NUMBER, shown)]
    assert list(map(float, found.groups())) == pytest.approx(expected, rel=5e-3)


def test_shell_commands_print_what_is_shown(page):
    for commands, shown in examples(page, "sh"):
        printed = ""
        for line in commands.splitlines():
            command = line.split("   #")[0].strip()
            if command.startswith(SET_UP):
                assert f"\n{command}\n" in (ROOT / "tests/package/debian").read_text()
            elif command:
                words = ["bash", "-c", f"exec 2>&1; {shortened(command)}"]
                printed += subprocess.check_output(words, env=ENVIRONMENT, text=True)
        if shown:
            check_output(printed, shown)


def test_python_examples_print_what_is_shown(page, capsys):
    names = {}
    for code, shown in examples(page, "python"):
        exec(code, names)
        check_output(capsys.readouterr().out, shown)


def test_cpp_examples_are_the_compiled_ones_and_print_what_is_shown(page):
    programs = {each.read_text(): f"example_{each.stem}" for each in ROOT.glob("docs/examples/*")}
    for code, shown in examples(page, "cpp"):
        assert code in programs
        if shown:
            check_output(subprocess.check_output(programs[code], env=ENVIRONMENT, text=True), shown)


def test_no_example_escapes_these_tests_and_links_lead_somewhere(page):
    prose = re.sub(r"```(sh|python|cpp|text)\n.*?```", "", page.read_text(), flags=re.DOTALL)
    assert not re.search(r"```|\n\n    \S", prose.replace("\n\n\n", "\n\n"))
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in titles
            ]
