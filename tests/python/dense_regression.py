"""Regressions with a dummy for every level, by the textbook formulas and real refits."""

import numpy as np
import pandas as pd
from scipy.linalg import orth
from scipy.special import expit


def dummies(column):
    return pd.get_dummies(column).to_numpy(float)


def without_singletons(frame, factors, counts=None):
    while True:
        copies = pd.Series(1, frame.index) if counts is None else frame[counts]
        alone = np.any([copies.groupby(frame[f]).transform("sum") == 1 for f in factors], axis=0)
        if not np.any(alone):
            return frame
        frame = frame[~alone]


def basis_of(matrix):
    return orth(matrix, 1e-10) if matrix.size else matrix


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-9
    return (vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T


def two_stages(y, x, z, effects):
    """The coefficients, the projected regressors and the residuals."""
    absorbed = basis_of(effects)
    y, x, z = (each - absorbed @ (absorbed.T @ each) for each in (y, x, z))
    projected = z @ np.linalg.lstsq(z, x)[0]
    b = np.linalg.lstsq(projected, y)[0]
    return b, projected, y - x @ b


class Dense:
    """y, x, z and effects become those of the last weighted problem, times the weights' roots."""

    def __init__(self, y, x, z, effects, weights, offset, family):
        self.family, response = family, y - offset
        if family != "gaussian":
            margins = np.log(y + 0.5) if family == "poisson" else 2 * y - 1.0
            both, given = basis_of(np.c_[x, effects]), weights
            for _ in range(50):
                self.mean = np.exp(margins) if family == "poisson" else expit(margins)
                variance = self.mean if family == "poisson" else self.mean * (1 - self.mean)
                weights, response = given * variance, margins - offset + (y - self.mean) / variance
                root = np.sqrt(weights)
                before = margins
                margins = offset + both @ np.linalg.lstsq(root[:, None] * both, root * response)[0]
                if np.abs(margins - before).max() < 1e-11:
                    break
            else:
                raise ArithmeticError("the dense fit has no optimum on these rows")
        root = np.sqrt(weights)
        self.y = root * response
        self.x, self.z, self.effects = (root[:, None] * each for each in (x, z, effects))
        self.b, self.projected, self.e = two_stages(self.y, self.x, self.z, self.effects)
        self.bread = np.linalg.inv(self.projected.T @ self.projected)
        whole = basis_of(np.c_[self.projected, self.effects])
        self.left = np.eye(len(y)) - whole @ whole.T

    def sandwich(self, scores):
        return self.bread @ scores.T @ scores @ self.bread

    def by_row(self, kind, parameters):
        n = len(self.y)
        if kind == "iid":
            scale = self.e @ self.e if self.family == "gaussian" else n - 1
            return self.bread * scale / (n - parameters)
        free = np.diag(self.left)
        free = np.where(free > 1e-9, free, np.inf)
        factor = {"HC1": np.sqrt(n / (n - parameters)), "HC2": free**-0.5, "HC3": 1 / free}[kind]
        return self.sandwich(self.projected * (self.e * factor)[:, None])

    def one_way(self, kind, members):
        if kind == "CRV1":
            return self.sandwich(members.T @ (self.projected * self.e[:, None]))
        parts = self.y, self.x, self.z, self.effects
        changes = [two_stages(*(each[own == 0] for each in parts))[0] - self.b for own in members.T]
        return np.transpose(changes) @ changes

    def clustered(self, kind, ways, parameters):
        total = sum(self.one_way(kind, dummies(way)) for way in ways)
        if len(ways) == 2:
            total -= self.one_way(kind, dummies(ways[0].astype(str) + " " + ways[1].astype(str)))
        n, fewest = len(self.y), min(way.nunique() for way in ways)
        values, vectors = np.linalg.eigh(total * (n - 1) / (n - parameters) * fewest / (fewest - 1))
        return (vectors * values.clip(0)) @ vectors.T

    def bias_reduced(self, way):
        """The covariance, and each coefficient's degrees of freedom."""
        members = dummies(way)
        adjusted = self.projected @ self.bread
        for own in members.T > 0:
            adjusted[own] = power(self.left[np.ix_(own, own)], -0.5) @ adjusted[own]
        scores = members.T @ (adjusted * self.e[:, None])
        spreads = [
            (members * p[:, None]).T @ self.left @ (members * p[:, None]) for p in adjusted.T
        ]
        return scores.T @ scores, [np.trace(each) ** 2 / np.sum(each**2) for each in spreads]
