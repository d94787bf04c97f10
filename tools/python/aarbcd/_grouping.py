"""The ways to say which columns form a group, turned into the library's labels."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A size for all groups of neighbours, a label for each column, or each group's column numbers.
ColumnGroups = int | ArrayLike | Sequence[Sequence[int]] | None
# By label, or by term for a table; or one for each group, in the order of the labels or the lists.
GroupWeights = ArrayLike | Mapping[Any, float] | None


def _from_lists(lists: Any, columns: int) -> NDArray[np.int64]:
    """A column that no list names is a group by itself, after the others."""
    labels = np.full(columns, -1, np.int64)
    for group, given in enumerate(lists):
        members = np.asarray(given)
        if members.size == 0 or members.ndim != 1 or members.dtype.kind not in "iu":
            raise ValueError(f"column_groups[{group}] is {given!r}; it must be some column numbers")
        if (outside := members[(members < 0) | (members >= columns)]).size:
            raise ValueError(f"column_groups[{group}] has {outside[0]}; X has {columns} columns")
        if (shared := members[labels[members] >= 0]).size:
            raise ValueError(
                f"column {shared[0]} is in the groups {labels[shared[0]]} and {group}; "
                "groups must not overlap"
            )
        labels[members] = group
    labels[labels < 0] = len(lists) + np.arange(np.count_nonzero(labels < 0))
    return labels


def _labels(groups: Any, columns: int) -> NDArray[Any]:
    if groups is None or isinstance(groups, Integral):
        size = 1 if groups is None else int(groups)
        if size < 1 or isinstance(groups, bool):
            raise ValueError(f"column_groups is {groups!r}; a size must be at least 1")
        return np.arange(columns) // size
    if isinstance(groups, str | Mapping) or not hasattr(groups, "__len__"):
        raise ValueError(f"column_groups is {groups!r}; it must be a size, labels or lists")
    if any(np.ndim(each) > 0 for each in list(groups)[:1]):
        return _from_lists(groups, columns)
    if len(groups) != columns:
        raise ValueError(f"column_groups has {len(groups)} labels; X has {columns} columns")
    labels = np.asarray(groups)
    if (lacking := np.flatnonzero((labels != labels) | (labels == np.array(None)))).size:
        raise ValueError(f"column_groups has no label for column {lacking[0]}")
    return labels


def number_groups(
    groups: ColumnGroups, weights: GroupWeights, columns: int
) -> tuple[NDArray[np.int64], dict[int, float]]:
    """Each column's group, counted from 0, and the weights that are given."""
    names, numbers = np.unique(_labels(groups, columns), return_inverse=True)
    if isinstance(weights, Mapping):
        places: dict[Hashable, int] = {name: k for k, name in enumerate(names.tolist())}
        if strays := [name for name in weights if name not in places]:
            raise ValueError(f"group_weights names the group {strays[0]!r}; no column has it")
        return numbers.astype(np.int64), {places[name]: float(x) for name, x in weights.items()}
    given = np.array([] if weights is None else weights, np.float64)
    if weights is not None and given.shape != names.shape:
        raise ValueError(f"group_weights has shape {given.shape}; there are {len(names)} groups")
    return numbers.astype(np.int64), dict(enumerate(given.tolist()))
