"""The benchmarks' shared command line, tables and plots."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

Cell = str | int | float | None


def parser(description: str | None, *, needs_data: bool = True) -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=description)
    if needs_data:
        found.add_argument("data", type=Path, help="holds the downloads in datasets/README.md")
    found.add_argument("--out", type=Path, default=Path("build/results"), help="for the results")
    return found


def output(arguments: argparse.Namespace, name: str) -> Path:
    folder: Path = arguments.out
    folder.mkdir(parents=True, exist_ok=True)
    return folder / name


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.3g}" if abs(cell) < 100 or abs(cell) >= 1e4 else f"{cell:.0f}"
    return "" if cell is None else str(cell)


def table(header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> str:
    lines = [header, ["---"] * len(header), *([_text(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def write(stem: Path, *tables: str) -> None:
    text = "\n\n".join(tables) + "\n"
    stem.with_suffix(".md").write_text(text)
    print(text)


def panels(count: int, columns: int) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(3.6 * columns, 3.1 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def save(figure: Figure, path: Path) -> None:
    for panel in figure.axes:
        panel.grid(alpha=0.25)
        panel.xaxis.set_minor_formatter(NullFormatter())
    figure.savefig(path, dpi=100)
