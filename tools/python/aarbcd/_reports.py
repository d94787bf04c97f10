"""Several regressions in one table or one plot."""

import importlib
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from aarbcd import _core

Patterns = str | Sequence[str] | None
FORMATS = {
    "gt": "html",
    "html": "html",
    "md": "markdown",
    "tex": "latex",
    "csv": "csv",
    "df": "csv",
}


@dataclass(frozen=True, repr=False)
class Shown:
    """A table that shows as HTML in a notebook, and as text elsewhere."""

    text: str
    html: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


@dataclass(frozen=True, repr=False)
class Picture:
    """It shows in a notebook."""

    svg: str

    def save(self, path: str | PathLike[str]) -> None:
        if Path(path).suffix.lower() != ".svg":
            raise ValueError(f"{path}: the picture is SVG, so its name must end in .svg")
        Path(path).write_text(self.svg, "utf-8")

    def _repr_svg_(self) -> str:
        return self.svg


def chosen(terms: list[str], keep: Patterns, drop: Patterns, exact_match: bool) -> list[str]:
    """Those that match a regular expression in `keep`, in its order, and none in `drop`."""

    def matching(patterns: Patterns) -> list[str]:
        return [
            term
            for pattern in ([patterns] if isinstance(patterns, str) else patterns or ())
            for term in terms
            if (term == pattern if exact_match else re.search(pattern, term))
        ]

    dropped = set(matching(drop))
    return [
        each for each in dict.fromkeys(matching(keep) if keep else terms) if each not in dropped
    ]


def _each_of(models: Iterable[Any]) -> list[Any]:
    """A regression counts as a list of itself."""
    return [each for group in models for each in group]


def _summaries_and_style(
    models: Iterable[Any],
    keep: Patterns = None,
    drop: Patterns = None,
    exact_match: bool = False,
    labels: Mapping[str, str] | None = None,
    model_heads: Sequence[str] | None = None,
) -> tuple[list[_core.RegressionSummary], _core.TableStyle]:
    fits, style = _each_of(models), _core.TableStyle()
    if keep or drop:
        terms = [own.term for each in fits for own in each._fit.coefficients(0.95)]
        style.terms = chosen(terms, keep, drop, exact_match)
    style.labels, style.heads = dict(labels or {}), list(model_heads or ())
    return [each._summary for each in fits], style


def etable(
    models: Iterable[Any],
    type: str = "gt",
    signif_code: Sequence[float] | None = None,
    *,
    digits: int = 4,
    notes: str = "",
    felabels: Mapping[str, str] | None = None,
    file_name: str | PathLike[str] | None = None,
    **arguments: Any,
) -> Any:
    """Regressions side by side. The type "gt" shows in a notebook or a terminal; "md" is printed;
    "tex", "html" and "csv" give text; and "df" a data frame. The further arguments are keep, drop,
    exact_match, labels and model_heads."""
    if type not in FORMATS:
        raise ValueError(f"type is {type!r}; it must be one of {', '.join(FORMATS)}")
    summaries, style = _summaries_and_style(models, **arguments)
    style.digits, style.notes, style.labels = digits, notes, style.labels | dict(felabels or {})
    if signif_code is not None:
        style.stars = list(signif_code)
    plain = _core.model_table(summaries, style)
    style.format = FORMATS[type]
    text = _core.model_table(summaries, style)
    if file_name is not None:
        Path(file_name).write_text(text, "utf-8")
    if type == "md":
        return print(text, end="")
    if type == "df":
        return importlib.import_module("pandas").read_csv(io.StringIO(text), index_col=0)
    return Shown(plain, text) if type == "gt" else text


def summary(models: Iterable[Any], digits: int = 4) -> None:
    """Prints each one's table."""
    print("\n".join(each._table_as("text", digits) for each in _each_of(models)), end="")


def _plot(draw: Callable[..., str], models: Iterable[Any], arguments: dict[str, Any]) -> Picture:
    return Picture(draw(*_summaries_and_style(models, **arguments)))


def coefplot(models: Iterable[Any], **arguments: Any) -> Picture:
    """Estimates with 95% intervals. It takes keep, drop, exact_match, labels and model_heads."""
    return _plot(_core.coefficient_plot, models, arguments)


def iplot(models: Iterable[Any], **arguments: Any) -> Picture:
    """The same along the levels of each model's first term i(x): an event study."""
    return _plot(_core.event_study_plot, models, arguments)
