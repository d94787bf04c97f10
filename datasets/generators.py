"""Seeded synthetic problems for the scaling benchmarks. The labels are a noisy linear function."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.signal import lfilter

from datasets.problem import Data, Vector

ENTRIES_AT_ONCE = 4_000_000


def _with_labels(matrix: sp.csc_matrix, random: np.random.Generator) -> Data:
    signal = matrix @ random.normal(size=matrix.shape[1])
    return Data(matrix, signal / signal.std() + random.normal(size=matrix.shape[0]))


def _random_columns(
    rows: int, lengths: NDArray[np.int64], scales: Vector, random: np.random.Generator
) -> sp.csc_matrix:
    """Column j has one entry in each of lengths[j] equal stretches of the rows, so its rows are
    sorted and distinct as they are drawn. Memory beyond the result is bounded."""
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    indices, values = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])
    for first in range(0, offsets[-1], ENTRIES_AT_ONCE):
        span = slice(first, min(first + ENTRIES_AT_ONCE, offsets[-1]))
        counts = np.diff(np.clip(offsets, span.start, span.stop))
        place = np.arange(span.start, span.stop) - np.repeat(offsets[:-1], counts)
        stretch = np.repeat(rows / lengths, counts)
        low, high = np.floor(place * stretch), np.floor((place + 1) * stretch)
        indices[span] = low + random.random(len(place)) * (high - low)
        values[span] = np.repeat(scales, counts) * (0.5 + random.random(len(place)))
    return sp.csc_matrix((values, indices, offsets), shape=(rows, len(lengths)))


def power_law_text(rows: int, columns: int, nonzeros: int, seed: int = 0) -> Data:
    """Word frequencies by Zipf's law, weighted by inverse document frequency."""
    random = np.random.default_rng(seed)
    shares = 1 / (10 + np.arange(columns))
    lengths = np.clip(np.rint(nonzeros * shares / shares.sum()), 1, rows // 2).astype(np.int64)
    random.shuffle(lengths)
    return _with_labels(_random_columns(rows, lengths, np.log(rows / lengths) / 30, random), random)


def text_by_rows(
    rows: int, columns: int, length: int, seed: int = 0
) -> tuple[sp.csr_array, Vector]:
    """Much the same as float32 CSR, with its labels, and with bounded memory beyond them. Each row
    has one word from each of `length` stretches of equal frequency."""
    random = np.random.default_rng(seed)
    ends = np.rint(np.geomspace(10, columns + 10, length + 1) - 10).astype(np.int32)
    sizes, names = np.diff(ends), random.permutation(columns).astype(np.int32)
    scales, w = (np.log(1 + sizes) / 30).astype(np.float32), random.normal(size=columns)
    indices, values = np.empty((rows, length), np.int32), np.empty((rows, length), np.float32)
    signal = np.empty(rows)
    for first in range(0, rows, ENTRIES_AT_ONCE // length):
        span = slice(first, first + ENTRIES_AT_ONCE // length)
        shape = indices[span].shape
        indices[span] = names[ends[:-1] + (sizes * random.random(shape)).astype(np.int32)]
        values[span] = scales * (0.5 + random.random(shape, np.float32))
        signal[span] = (values[span] * w[indices[span]]).sum(axis=1)
    offsets = np.arange(rows + 1, dtype=np.int32) * length
    matrix = sp.csr_array((values.ravel(), indices.ravel(), offsets), (rows, columns))
    return matrix, signal / signal.std() + random.normal(size=rows)


def crossed_factors(rows: int, levels: list[int], seed: int = 0) -> Data:
    """One-hot factors whose levels are drawn independently, the first ones more often."""
    random = np.random.default_rng(seed)
    starts = np.cumsum([0, *levels])
    chosen = (starts[:-1] + levels * random.random((rows, len(levels))) ** 2).astype(np.int32)
    offsets = np.arange(rows + 1) * len(levels)
    matrix = sp.csr_matrix((np.ones(chosen.size), chosen.ravel(), offsets), (rows, starts[-1]))
    return _with_labels(matrix.tocsc(), random)


def spread_smoothness(rows: int, columns: int, rough: int, spread: float, seed: int = 0) -> Data:
    """The first `rough` columns are strongly correlated, and their smoothness constant is
    proportional to `spread`. The labels and the other columns do not depend on it."""
    random = np.random.default_rng(seed)
    others = _random_columns(rows, np.full(columns - rough, 50), np.ones(columns - rough), random)
    block = random.random((rows, 1)) + 0.1 * random.random((rows, rough))
    labels = _with_labels(sp.hstack([block, others], "csc"), random).labels
    return Data(sp.hstack([sp.csc_matrix(np.sqrt(spread) * block), others], "csc"), labels)


def correlated_columns(rows: int, columns: int, seed: int = 0) -> Data:
    """Dense normal columns, each correlated at 0.7 with the one before. One in fifty matters."""
    random = np.random.default_rng(seed)
    matrix = lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], random.normal(size=(rows, columns)))
    signal = matrix @ (random.normal(size=columns) * (random.random(columns) < 0.02))
    return Data(sp.csc_matrix(matrix), signal / signal.std() + random.normal(size=rows) / 2)


def common_factors(rows: int, columns: int, factors: int, seed: int = 0) -> Data:
    """Dense float32 columns, each a random mixture of the factors plus noise of its own."""
    random = np.random.default_rng(seed)
    values = random.standard_normal((columns, rows), np.float32)
    loadings = random.standard_normal((columns, factors), np.float32)
    values += loadings @ random.standard_normal((factors, rows), np.float32)
    indices = np.tile(np.arange(rows, dtype=np.int32), columns)
    arrays = (values.ravel().astype(np.float64), indices, np.arange(columns + 1) * rows)
    return _with_labels(sp.csc_matrix(arrays, shape=(rows, columns)), random)


def topics(rows: int, columns: int, classes: int, seed: int = 0) -> Data:
    """Rows of 30 words by Zipf's law, a third of which are in an order of their class's own."""
    random = np.random.default_rng(seed)
    labels = np.arange(rows) % classes
    words = (columns ** random.random((rows, 30))).astype(np.int64)
    words[:, :10] = (words[:, :10] + random.integers(columns, size=classes)[labels, None]) % columns
    offsets = np.arange(rows + 1) * 30
    matrix = sp.csr_matrix((np.full(words.size, 30**-0.5), words.ravel(), offsets), (rows, columns))
    return Data(matrix.tocsc(), labels.astype(np.float64))


def employment(kind: str, rows: int = 1_000_000, seed: int = 0, numbers: int = 2) -> pd.DataFrame:
    """Workers who are each seen in ten years. In "simple" each row's firm is uniform. In
    "difficult" the rows take the firms in turn. In "movers" firms have Pareto sizes, and a worker
    changes firm with a probability of 0.1 a year. The numeric columns are x1, x2 and so on; every
    other one is correlated with the effects, and x3 to x5 have slopes too. With more than two there
    are the targets y2, count and yes beside y, all from one predictor."""
    random = np.random.default_rng(seed)
    place = np.arange(rows)
    firms = rows // 20 if kind == "movers" else round(rows / 230)
    firm = random.integers(firms, size=rows) if kind == "simple" else place % firms
    if kind == "movers":
        sizes = 1 + random.pareto(1.2, firms)
        is_hired = (place % 10 == 0) | (random.random(rows) < 0.1)
        firm = random.choice(firms, is_hired.sum(), p=sizes / sizes.sum())[is_hired.cumsum() - 1]
    table = pd.DataFrame({"worker": place // 10, "firm": firm, "year": 2000 + place % 10})
    effects = sum(random.normal(size=own.max() + 1)[own] for _, own in table.items())
    x1, x2, noise = random.normal(size=(3, rows))
    predictor = x1 + x2 / 20 + effects
    table = table.assign(x1=x1 + effects / 4, x2=x2)
    if numbers == 2:
        return table.assign(y=predictor + noise)
    for k in range(3, numbers + 1):
        table[f"x{k}"] = random.normal(size=rows) + k % 2 * effects / 4
        predictor = predictor + (k <= 5) * table[f"x{k}"] / k
    return table.assign(
        y=predictor + noise,
        y2=random.normal(size=rows) - predictor / 2,
        count=random.poisson(np.exp(predictor / 3)),
        yes=(predictor / 2 + random.logistic(size=rows) > 0).astype(int),
    )
