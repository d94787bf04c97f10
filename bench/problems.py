"""The benchmark problems, and the one routine that scores every solver's answer."""

from dataclasses import dataclass

import numpy as np

from datasets.problem import Data, Vector

TARGET = 1e-6


@dataclass(frozen=True)
class Problem:
    data: str
    loss: str
    l2: float
    intercept: bool = False

    @property
    def name(self) -> str:
        return f"{self.data}, {self.loss}, l2 {self.l2:g}{', intercept' if self.intercept else ''}"

    def losses(self, y: Vector, t: Vector) -> Vector:
        if self.loss == "squared":
            return (t - y) ** 2 / 2
        if self.loss == "logistic":
            return np.logaddexp(0, -y * t)
        shortfall = np.maximum(1 - y * t, 0)
        return shortfall if self.loss == "hinge" else shortfall**2

    def objective(self, data: Data, solution: Vector) -> float:
        """A solution is the coefficients, then the intercept."""
        w = solution[:-1]
        losses = self.losses(data.labels, data.matrix @ w + solution[-1])
        return float(losses.sum() + self.l2 / 2 * np.square(w).sum())


GCIDE = ("gcide_tfidf", "gcide_counts", "gcide_bigrams")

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
    "hinge": [Problem(data, "hinge", 1) for data in GCIDE],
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
