"""The benchmark problems, and the one routine that scores every solver's answer."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from datasets.problem import Data, Vector

TARGET = 1e-6


@dataclass(frozen=True)
class Problem:
    data: str
    loss: str
    l2: float
    intercept: bool = False
    l1_share: float = 0  # of the least l1 that leaves every coefficient at 0
    values: int = 1  # more make a path from that l1 down to this share of it
    has_classes: bool = False  # over two; a solution then has a row for each
    is_single: bool = False  # every solver that takes a float32 array gets one
    is_large: bool = False  # SciPy would take many minutes to find the optimum

    @property
    def name(self) -> str:
        penalty = f"l1 {self.l1_share:g}" if self.l1_share else f"l2 {self.l2:g}"
        extras = [", intercept"] * self.intercept + [", path"] * (self.values > 1)
        return f"{self.data}, {self.loss}, {penalty}{''.join(extras)}"

    def l1_values(self, data: Data) -> Vector:
        """For a problem with an intercept, whose best constant is the labels' mean."""
        scale = {"squared": 1, "logistic": 0.5, "squared-hinge": 2}[self.loss]
        top = scale * np.abs(data.matrix.T @ (data.labels - data.labels.mean())).max()
        values: Vector = top * np.geomspace(self.l1_share, 1, self.values)[::-1]
        return values

    def signs(self, data: Data) -> Vector:
        """The labels, or a column for each class."""
        if not self.has_classes:
            return data.labels
        return np.where(data.labels[:, None] == np.unique(data.labels), 1.0, -1.0)

    def losses(self, y: Vector, t: Vector) -> Vector:
        if self.loss == "squared":
            return (t - y) ** 2 / 2
        if self.loss == "logistic":
            return np.logaddexp(0, -y * t)
        if self.loss == "softmax":
            losses: Vector = logsumexp(t, axis=1) - t[y > 0]
            return losses
        shortfall = np.maximum(1 - y * t, 0)
        return shortfall if self.loss == "hinge" else shortfall**2

    def objectives(self, data: Data, solutions: Vector) -> Vector:
        """A solution is the coefficients, then the intercept. A path has a row for each value."""
        l1_values = self.l1_values(data) if self.l1_share else [0.0]
        found = []
        listed = [solutions.T] if self.has_classes else np.atleast_2d(solutions)
        for l1, solution in zip(l1_values, listed, strict=True):
            w = solution[:-1]
            losses = self.losses(self.signs(data), data.matrix @ w + solution[-1])
            found.append(losses.sum() + l1 * np.abs(w).sum() + self.l2 / 2 * np.square(w).sum())
        return np.array(found)

    def objective(self, data: Data, solution: Vector) -> float:
        return float(self.objectives(data, solution)[0])


def lasso(data: str, l1_share: float, loss: str = "squared") -> Problem:
    return Problem(data, loss, 0, intercept=True, l1_share=l1_share)


def classes(data: str, loss: str, l2: float) -> Problem:
    """The peers that fit each class against the rest would penalise an intercept."""
    return Problem(data, loss, l2, intercept=loss == "softmax", has_classes=True)


def large(data: str, loss: str, l2: float) -> Problem:
    return Problem(data, loss, l2, intercept=True, is_large=True)


def dense(data: str, loss: str, l2: float, *, has_classes: bool = False) -> Problem:
    return replace(large(data, loss, l2), has_classes=has_classes, is_single=True)


GCIDE = ("gcide_tfidf", "gcide_counts", "gcide_bigrams")
SPARSE = [
    lasso("gcide_tfidf", 1e-3),
    lasso("blog", 1e-5),
    lasso("flights", 1e-3),
    lasso("mice", 0.05),
    lasso("gcide_tfidf", 1e-3, "logistic"),
]

SUITES = {
    "tuned": [
        Problem("blog", "squared", 1),
        Problem("flights", "squared", 1),
        Problem("gcide_counts", "squared", 1),
        Problem("gcide_tfidf", "squared", 0.01),
        Problem("gcide_bigrams", "squared", 1),
        Problem("w8a", "logistic", 1),
        Problem("flights_late", "logistic", 1),
        Problem("gcide_tfidf", "logistic", 0.01),
    ],
    "wider": [
        Problem("gcide_tfidf", "squared", 1, intercept=True),
        Problem("mice", "squared", 100, intercept=True),
        Problem("gcide_bigrams", "logistic", 0.1),
        *(Problem(data, "squared-hinge", 1) for data in GCIDE),
    ],
    "large": [
        large("gcide_characters", "logistic", 0.1),
        large("gcide_characters", "squared-hinge", 1),
        large("gcide_characters", "squared", 1),
        large("flights_crossed", "logistic", 10),
        large("power_law", "squared", 1),
    ],
    "dense": [
        dense("embeddings", "softmax", 0.1, has_classes=True),
        dense("embeddings", "squared-hinge", 1, has_classes=True),
        dense("all_garments", "softmax", 1, has_classes=True),
        dense("factors", "squared", 1),
        dense("factors_high", "logistic", 1),
    ],
    "hinge": [Problem(data, "hinge", 1) for data in GCIDE],
    "sparse": SPARSE,
    "path": [replace(problem, values=100) for problem in SPARSE],
    "classes": [classes("intents", "squared-hinge", 1), classes("intents", "softmax", 0.1)],
    "other-classes": [
        classes(data, loss, 1)
        for data in ("gcide_parts", "carriers", "garments", "digits", "splices")
        for loss in ("squared-hinge", "softmax")
    ],
    "other-sparse": [
        lasso("correlated", 0.02),
        lasso("ratings", 0.01),
        lasso("gcide_counts", 1e-3),
        lasso("cpusmall", 1e-4),
        lasso("reuters", 0.01, "logistic"),
        lasso("a9a", 1e-3, "logistic"),
        lasso("dna", 0.01, "logistic"),
        lasso("requests", 0.01, "logistic"),
    ],
    "other": [
        Problem("ratings", "squared", 1, intercept=True),
        Problem("fashion", "squared", 1, intercept=True),
        Problem("reuters", "logistic", 0.01, intercept=True),
        Problem("reuters", "squared-hinge", 1),
        Problem("a9a", "logistic", 1, intercept=True),
        Problem("a9a", "hinge", 1),
        Problem("agaricus", "squared-hinge", 1),
        Problem("dna", "logistic", 1, intercept=True),
        Problem("cpusmall", "squared", 1, intercept=True),
        Problem("breast_cancer", "logistic", 1, intercept=True),
        Problem("heart", "logistic", 1),
        Problem("trec", "squared", 1, intercept=True),
        Problem("yeast", "logistic", 1, intercept=True),
        Problem("requests", "squared-hinge", 1),
        Problem("requests", "logistic", 0.1, intercept=True),
    ],
}
