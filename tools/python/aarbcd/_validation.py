"""Chooses a penalty on the library's warm-started folds."""

import copy
import inspect
import sys
import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from aarbcd import _core
from aarbcd._base import LinearModel, stages_of
from aarbcd._frames import exact_array, is_missing, listed, take_rows
from aarbcd._input import Features, Floats
from aarbcd._paths import fit_counter, make_grid, values_of
from aarbcd._problems import Problem, Rows, Scorer, TableProblem


@dataclass(frozen=True)
class Search:
    """The grid of one l1_ratio, from the largest penalty down."""

    l1_share: float
    values: Floats
    score_name: str
    losses: Floats  # by value and fold; a scorer's are negated
    status: str
    is_at_edge: bool
    route: list[dict[str, Any]]

    @property
    def means(self) -> Floats:
        means: Floats = self.losses.mean(axis=1)
        return means

    @property
    def standard_errors(self) -> Floats:
        folds = self.losses.shape[1]
        if folds == 1:
            return np.full(len(self.values), np.nan)
        errors: Floats = self.losses.std(axis=1, ddof=1) / np.sqrt(folds)
        return errors

    def choice(self, one_se: bool) -> int:
        """The best value, or the largest penalty within one standard error of it."""
        best = int(np.argmin(np.nan_to_num(self.means, nan=np.inf)))
        near = np.flatnonzero(self.means <= self.means[best] + self.standard_errors[best])
        return int(near.min(initial=best)) if one_se else best


def stacked(arrays: list[Floats]) -> Floats:
    """A grid that has grown is longer than the others, which get NaN there."""
    found = np.full((len(arrays), *max(each.shape for each in arrays)), np.nan)
    for place, own in zip(found, arrays, strict=True):
        place[: len(own)] = own
    return found


def knowing_classes(scorer: Any, estimator: Any) -> Any:
    """A score of probabilities must be told the classes, or it fails on rows that lack a rare one.
    scikit-learn has no public way to give a finished scorer an argument."""
    function = getattr(scorer, "_score_func", None)
    takes_labels = function is not None and "labels" in inspect.signature(function).parameters
    if not takes_labels or "predict_proba" not in str(scorer._response_method):
        return scorer
    told = copy.copy(scorer)
    told._kwargs = {"labels": estimator.classes_, **scorer._kwargs}
    return told


def _group_codes(groups: ArrayLike) -> Rows:
    """A row without a group is on its own."""
    values = exact_array(groups)
    lacks = is_missing(values)
    codes = -1 - np.arange(len(values), dtype=np.int64)
    codes[~lacks] = np.unique(values[~lacks], return_inverse=True)[1]
    return codes


@dataclass(frozen=True)
class Routed:
    """The metadata for the splitter and for the scorer. None leaves the scorer the weights."""

    split: dict[str, Any]
    score: dict[str, Any] | None


class Validating(LinearModel):
    """After `fit`, cv_results_ holds each value tried with its mean score and standard error.

    A number of folds without `scoring` means the library's shuffled folds and its own score. All
    else is as in scikit-learn."""

    __metadata_request__fit: ClassVar = {"groups": True}  # as a splitter of groups asks
    cv: Any
    scoring: Any = None
    one_se: bool = False
    _grid_name: str  # the argument that lists the values to try, or counts them
    _best_name: str

    def _scorer_has_requests(self) -> bool:
        request = get_routing_for_object(self.scoring) if callable(self.scoring) else None
        requests = getattr(getattr(request, "score", None), "requests", {})
        return any(each is not None for each in requests.values())

    def get_metadata_routing(self) -> MetadataRouter:
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if hasattr(self.cv, "split"):
            router.add(
                splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split")
            )
        if self._scorer_has_requests():
            router.add(
                scorer=self.scoring,
                method_mapping=MethodMapping().add(caller="fit", callee="score"),
            )
        return router

    def _route(self, sample_weight: Any, groups: Any, params: dict[str, Any]) -> Routed:
        """The estimator's own arguments are always taken. Others must have been asked for."""
        split = {} if groups is None else {"groups": groups}
        if not get_config()["enable_metadata_routing"]:
            if params:
                raise TypeError(f"fit takes {', '.join(params)} only under metadata routing")
            return Routed(split, None)
        routed = process_routing(self, "fit", **params)
        split |= routed["splitter"]["split"] if params and hasattr(self.cv, "split") else {}
        if not self._scorer_has_requests():
            return Routed(split, None)
        score = dict(routed["scorer"]["score"]) if params else {}
        is_weighted = get_routing_for_object(self.scoring).score.requests.get(
            "sample_weight", None
        ) in (True, None)
        weights = (
            {"sample_weight": sample_weight} if is_weighted and sample_weight is not None else {}
        )
        return Routed(split, weights | score)

    def _splitter(self, problem: Problem, y: Any, has_groups: bool) -> Any:
        """None for the library's folds."""
        if isinstance(self.cv, Integral) and (
            has_groups or self.scoring is None or listed(self.absorb)
        ):
            return None
        return check_cv(self.cv, y, classifier=is_classifier(self))

    def _scoring(self, splitter: Any) -> Any:
        """None for the library's score."""
        if self.scoring is None and isinstance(self.cv, Integral):
            return None
        return check_scoring(self, self.scoring or ("accuracy" if is_classifier(self) else "r2"))

    def _folds(self, problem: Problem, splitter: Any, y: Any, routed: Routed) -> _core.Folds:
        rows, groups = y.shape[0], routed.split.get("groups")
        if groups is not None and np.shape(groups) != (rows,):
            raise ValueError(f"groups has shape {np.shape(groups)}; it must be ({rows},)")
        folds = _core.Folds()
        folds.scales_penalty = self._is_mean
        if splitter is None:
            folds.count = 5 if self.cv is None else self.cv
            if groups is not None:
                folds.groups = _group_codes(groups)
            return folds
        places = np.arange(rows)
        if isinstance(problem, TableProblem):  # a row without a label is dropped from its split
            lacks = is_missing(y)
            y = np.array(np.where(lacks, y[~lacks].flat[0], y).tolist())
        is_inexact = groups is not None and exact_array(groups).dtype != np.asarray(groups).dtype
        metadata = routed.split | (
            {"groups": _group_codes(routed.split["groups"])} if is_inexact else {}
        )
        splits = list(splitter.split(places, y, **metadata))
        self._require("cv", len(splits) > 0, "at least one split")
        for split in splits:
            folds.add_split(*(places[np.asarray(each)] for each in split))
        return folds

    def _scorer(self, problem: Problem, scoring: Any, y: Any, routed: Routed) -> Scorer:
        """The scorer sees an estimator with the fold's coefficients, and the held-out rows."""
        X = problem.features.tocsr() if sp.issparse(problem.features) else problem.features
        weights = {} if problem.weights is None else {"sample_weight": problem.weights}
        metadata = weights if routed.score is None else routed.score

        def score(model: _core.Model, rows: Rows) -> float:
            fitted: Any = copy.copy(self)
            fitted.scoring, fitted._needs_offsets = None, model.needs_offsets
            fitted._implied_offset = None if problem.offsets is None else problem.offsets[rows]
            if isinstance(problem, TableProblem):
                fitted._encoding = model.encoding.take()
                held_out = take_rows(X, rows), np.array(y[rows].tolist())
            else:
                vars(fitted).pop("feature_names_in_", None)
                model, held_out = _core.align(model, np.arange(X.shape[1])), (X[rows], y[rows])
            fitted._adopt(model)
            more = {
                name: np.asarray(value)[rows] if np.shape(value)[:1] == y.shape[:1] else value
                for name, value in metadata.items()
            }
            return float(knowing_classes(scoring, fitted)(fitted, *held_out, **more))

        return score

    def _l1_shares(self) -> list[float]:
        return [0]

    def _losses(self, score_name: str, scores: Floats) -> tuple[str, Floats]:
        """What is averaged over the folds, from the library's scores."""
        return score_name, -scores if score_name == "score" else scores

    def _checked_shares(self, name: str) -> list[float]:
        shares = np.array(getattr(self, name), np.float64).ravel()
        self._require(name, len(shares) > 0 and all((shares >= 0) & (shares <= 1)), "from 0 to 1")
        return list(map(float, shares))

    def _search(
        self, problem: Problem, folds: _core.Folds, scorer: Any, given: Any, l1_share: float
    ) -> Search:
        grid = make_grid(self, problem, given, getattr(self, "eps", None), l1_share)
        with self._naming_bad_values(problem):
            found = problem.cross_validate(grid, folds, fit_counter(self.verbose), scorer)
        rows, self.unscored_rows_ = found.rows, found.unscored_rows
        return Search(
            l1_share,
            values_of(self, problem, given, rows),
            *self._losses(found.score, np.array([row.scores for row in rows])),
            next((row.status for row in rows if row.status != "converged"), "converged"),
            found.is_at_edge,
            stages_of(found.route),
        )

    def _grid(self, earlier: list[Search]) -> Any:
        """The count or the values for the next l1_ratio."""
        given = getattr(self, self._grid_name)
        return 100 if given is None else given

    def _describe(self, searches: list[Search], chosen: Search) -> None:
        """Sets the attributes that tell of the search."""
        sign = -1 if chosen.score_name == "score" else 1
        self.best_score_ = -float(chosen.means[chosen.choice(False)])
        self.cv_results_: dict[str, Any] = {
            self._best_name: np.concatenate([each.values for each in searches]),
            chosen.score_name: sign * np.concatenate([each.means for each in searches]),
            "standard_error": np.concatenate([each.standard_errors for each in searches]),
            "l1_ratio": np.concatenate([np.full(len(e.values), e.l1_share) for e in searches]),
        }

    def _searches(self, problem: Problem, y: Any, routed: Routed) -> list[Search]:
        if problem.features.shape[0] == 1:
            raise ValueError("cross-validation needs more than one sample")
        y = self._target(y) if isinstance(problem, TableProblem) else y
        y = sp.csr_array(y) if sp.issparse(y) else np.asarray(y)
        splitter = self._splitter(problem, y, "groups" in routed.split)
        folds, scoring = self._folds(problem, splitter, y, routed), self._scoring(splitter)
        scorer = None if scoring is None else self._scorer(problem, scoring, y, routed)
        searches: list[Search] = []
        for share in self._l1_shares():
            searches.append(self._search(problem, folds, scorer, self._grid(searches), share))
            self._warn_unless_converged(searches[-1].status)
        return searches

    def fit(
        self,
        X: Features,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        routed = self._route(sample_weight, groups, params)
        with self._all_or_nothing():
            problem = self._problem(X, y, sample_weight, offset)
            searches = self._searches(problem, y, routed)
            chosen = min(searches, key=lambda each: float(each.means[each.choice(False)]))
            if chosen.is_at_edge:
                message = f"the best {self._best_name} is at an end of the grid; try a wider one"
                warnings.warn(message, stacklevel=2)
            value = chosen.values[chosen.choice(self.one_se)]
            strength = self._convert(value, problem.total_weight)
            problem.set_penalty(strength, self._shares(chosen.l1_share))
            self._solve(problem)
            self.route_[:0] = [stage for each in searches for stage in each.route]
            setattr(self, f"{self._best_name}_", float(value))
            self._describe(searches, chosen)
        return self


def __getattr__(name: str) -> Any:
    """Pickles of version 1.0 look for the estimators here."""
    if name not in ("RidgeCV", "LogisticRegressionCV"):
        raise AttributeError(name)
    return getattr(sys.modules["aarbcd"], name)
