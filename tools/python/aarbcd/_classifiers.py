import warnings
from functools import partial
from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags
from sklearn.utils.class_weight import compute_sample_weight

from aarbcd import _core
from aarbcd._arguments import ByFeature, Seed, is_number
from aarbcd._base import CostModel, LinearModel
from aarbcd._frames import Marks, Names, is_missing
from aarbcd._grouping import ColumnGroups, GroupWeights
from aarbcd._input import (
    Features,
    Floats,
    check_training_data,
    find_classes,
    to_label_sets,
    to_labels,
)
from aarbcd._problems import MatrixProblem, Problem, TableProblem

# "auto" follows l1_ratio, and so does "deprecated", which is scikit-learn's default.
PENALTIES = "auto", "deprecated", "l2", "l1", "elasticnet"
ClassWeight = dict[Any, float] | str | None


def _has_several_columns(y: Any) -> bool:
    shape = y.shape if hasattr(y, "shape") else np.asarray(y).shape
    return len(shape) == 2 and shape[1] > 1


def _positions_in(problem: Problem) -> Floats:
    """Each row's place among the classes; NaN where a table's row has no label."""
    if isinstance(problem, TableProblem):
        return next(iter(problem.targets.values()))
    return cast(MatrixProblem, problem).labels.values


class Classifier(ClassifierMixin, CostModel):
    """The library sees each class as its position among the sorted labels. A y with several
    columns of 0 and 1 is multilabel, and each column is then a class."""

    class_weight: ClassWeight
    classes_: NDArray[Any]
    _is_multilabel = False
    _lacks_a_class = False  # whether some class has no weight

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = self._loss != "softmax"
        return tags

    def _check_data(
        self, X: Features, y: ArrayLike, options: _core.Options
    ) -> tuple[Features, _core.Labels]:
        is_multilabel = _has_several_columns(y)
        X, labels = check_training_data(self, X, y, multi_output=is_multilabel)
        if is_multilabel:
            self._require("class_weight", self.class_weight is None, "None for multilabel data")
            self.classes_ = np.arange(labels.shape[1])
            return X, to_label_sets(labels)
        return X, to_labels(self._positions(labels, options))

    def _table_labels(self, y: NDArray[Any], options: _core.Options) -> Floats:
        if y.size != len(y):
            raise ValueError(f"y has {y.shape[1]} columns; for a table it must have one")
        is_known = ~is_missing(y.ravel())
        positions = np.full(len(y), np.nan)
        known = y.ravel()[is_known]
        is_text = known.dtype.kind != "O" or isinstance(next(iter(known), ""), str)
        positions[is_known] = self._positions(
            known if is_text else np.array(known.tolist()), options
        )
        return positions

    def _positions(self, labels: NDArray[Any], options: _core.Options) -> Floats:
        classes, positions = find_classes(labels)
        if len(classes) == 1:
            raise ValueError(
                f"y has only one class, {classes.tolist()[0]!r}; a classifier needs two"
            )
        earlier = (
            getattr(self, "classes_", classes) if getattr(self, "warm_start", False) else classes
        )
        if len(earlier) != len(classes):
            raise ValueError(
                f"the warm start has the classes {earlier.tolist()}, and y has {classes.tolist()}"
            )
        self.classes_ = classes
        self._weigh_classes(options)
        return positions

    def _weigh_classes(self, options: _core.Options) -> None:
        if isinstance(self.class_weight, dict):
            known = {label: k for k, label in enumerate(self.classes_)}
            # As in scikit-learn, a spare label is fine once every class has a weight.
            given, present = set(self.class_weight), set(known)
            self._require(
                "class_weight", given <= present or present <= given, "about classes in y"
            )
            for label in given & present:
                weight = self.class_weight[label]
                rule = f"finite and at least 0 for the class {label}"
                self._require("class_weight", 0 <= weight < np.inf, rule)
                options.weigh_class(known[label], weight)
        else:
            self._require_among("class_weight", None, "balanced")
            options.balance_classes = self.class_weight is not None

    def _problem(
        self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> Problem:
        """A class stays in the model, although its rows have no weight."""
        problem = super()._problem(X, y, sample_weight, offset)
        classes = np.arange(len(self.classes_), dtype=np.float64)
        self._lacks_a_class = False
        if isinstance(problem, MatrixProblem):
            problem.labels.names = list(map(str, self.classes_.tolist()))
        if problem.weights is None or _has_several_columns(y):
            return problem
        weighed = _positions_in(problem)[problem.weights > 0]
        self._lacks_a_class = not np.isin(classes, weighed).all()
        if isinstance(problem, MatrixProblem):
            problem.labels.classes = classes
        elif isinstance(problem, TableProblem) and self._lacks_a_class:
            problem.classes = classes.tolist()
        return problem

    def _warn_unless_converged(self, status: str) -> None:
        """Such a class's intercept falls for ever, which is as it should be."""
        if not (self._lacks_a_class and status == "no_minimiser"):
            super()._warn_unless_converged(status)

    def _adopt(self, model: _core.Model) -> None:
        super()._adopt(model)
        self._is_multilabel = model.multilabel
        self.classes_ = self.classes_[model.classes.astype(int)]  # a table may have lost one
        self.intercept_ = model.intercepts
        self.coef_ = model.take_coefficients().reshape(len(self.intercept_), -1)

    def _model(self) -> _core.Model:
        model = super()._model()
        model.multilabel = self._is_multilabel
        model.classes = np.arange(len(self.classes_), dtype=np.float64)
        return model

    score = LinearModel.score  # not the mixin's, which takes no offset

    def _score(self, y: ArrayLike, predicted: Any, sample_weight: ArrayLike | None) -> Any:
        return accuracy_score(y, predicted, sample_weight=sample_weight)

    def decision_function(self, X: Features, offset: ArrayLike | None = None) -> Floats:
        values: Floats = self._apply(_core.decision_values, X, offset)
        return values[:, 0] if values.shape[1] == 1 and not self._is_multilabel else values

    def predict(self, X: Features, offset: ArrayLike | None = None) -> NDArray[Any]:
        found: Floats = self._apply(_core.predict, X, offset)
        return found.astype(np.intp) if self._is_multilabel else self._labels_at(found[:, 0])

    def _labels_at(self, positions: Floats) -> NDArray[Any]:
        """A table's row may have no prediction, which is None."""
        is_absent = np.isnan(positions)
        labels = np.take(self.classes_, np.where(is_absent, 0, positions).astype(np.intp))
        return np.where(is_absent, np.array(None), labels) if is_absent.any() else labels

    def predict_top(
        self, X: Features, k: int, offset: ArrayLike | None = None
    ) -> tuple[NDArray[Any], Floats]:
        """Each row's k best classes, from the best down, and their probabilities if the model has
        those, or else their decision values."""
        pairs = self._apply(partial(_core.top_classes, count=k), X, offset)
        return self._labels_at(pairs[:, ::2]), pairs[:, 1::2]


class ProbabilityClassifier(Classifier):
    def predict_proba(self, X: Features, offset: ArrayLike | None = None) -> Floats:
        values: Floats = self._apply(_core.probabilities, X, offset)
        return values

    def predict_log_proba(self, X: Features, offset: ArrayLike | None = None) -> Floats:
        return np.log(self.predict_proba(X) if offset is None else self.predict_proba(X, offset))


class ProbitRegression(ProbabilityClassifier):
    """Minimises C times the sum of -log Phi(y t), plus the penalty of LogisticRegression. A C of
    infinity leaves no penalty. Over two classes, each is fitted against the rest."""

    _loss = "probit"

    def __init__(
        self,
        *,
        C: float = 1.0,
        class_weight: ClassWeight = None,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        verbose: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
        l1_ratio: float = 0.0,
        positive: bool = False,
        lower_bounds: ByFeature = None,
        upper_bounds: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
        standardize: bool = False,
        group_l1: float = 0.0,
        column_groups: ColumnGroups = None,
        group_weights: GroupWeights = None,
    ) -> None:
        self._keep(locals())


class Logistic(ProbabilityClassifier):
    multi_class: str | None = None
    dual: bool = False
    intercept_scaling: float = 1
    _is_softmax = False

    @property
    def _loss(self) -> str:  # type: ignore[override]
        return "softmax" if self.multi_class == "multinomial" else "logistic"

    def _options(self) -> _core.Options:
        self._require_among("multi_class", None, "multinomial", "ovr")
        self._require_among("dual", True, False)
        self._require_among("intercept_scaling", 1)
        return super()._options()

    def _adopt(self, model: _core.Model) -> None:
        super()._adopt(model)
        self._is_softmax = model.loss == "softmax"

    def _model(self) -> _core.Model:
        model = super()._model()
        model.loss = "softmax" if self._is_softmax else "logistic"
        return model

    def _conclude(self, result: _core.Result, report: _core.TableReport | None) -> None:
        super()._conclude(result, report)
        self.n_iter_ = np.array([self.n_iter_])
        if len(self.classes_) > 2 and self.multi_class is None and not self._is_multilabel:
            message = (
                "aarbcd fits each class against the rest; scikit-learn would fit a softmax. "
                'Choose with multi_class="multinomial" or multi_class="ovr"'
            )
            warnings.warn(message, UserWarning, stacklevel=4)


class LogisticRegression(Logistic):
    """Minimises C times the sum of logistic losses, plus the penalty
    l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2. Over two classes, multi_class="multinomial" fits a
    softmax, and "ovr" fits each against the rest."""

    penalty: str | None

    def __init__(
        self,
        penalty: str | None = "auto",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-6,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: ClassWeight = None,
        random_state: Seed = None,
        solver: str = "auto",
        max_iter: int | None = None,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
        positive: bool = False,
        lower_bounds: ByFeature = None,
        upper_bounds: ByFeature = None,
        multi_class: str | None = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
        standardize: bool = False,
        group_l1: float = 0.0,
        column_groups: ColumnGroups = None,
        group_weights: GroupWeights = None,
    ) -> None:
        self._keep(locals())

    def _options(self) -> _core.Options:
        self._require_among("penalty", *PENALTIES, None)
        return super()._options()

    def _strength(self, total_weight: float) -> float:
        return 0 if self.penalty is None else super()._strength(total_weight)

    def _l1_share(self) -> float:
        return self._shares_under_penalty("l1_ratio", [super()._l1_share()], self.penalty)[0]


class LinearSVC(Classifier):
    """Minimises C times the sum of hinge losses, squared by default, plus |w|^2 / 2 or |w|_1.
    Unlike scikit-learn's, its intercept is not penalised."""

    penalty: str
    loss: str

    @property
    def _loss(self) -> str:  # type: ignore[override]
        return "hinge" if self.loss == "hinge" else "squared-hinge"

    def __init__(
        self,
        penalty: str = "l2",
        loss: str = "squared_hinge",
        *,
        dual: bool | str = "auto",
        tol: float = 1e-6,
        C: float = 1.0,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: ClassWeight = None,
        verbose: int = 0,
        random_state: Seed = None,
        max_iter: int | None = None,
        solver: str = "auto",
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
        positive: bool = False,
        lower_bounds: ByFeature = None,
        upper_bounds: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
        standardize: bool = False,
        group_l1: float = 0.0,
        column_groups: ColumnGroups = None,
        group_weights: GroupWeights = None,
    ) -> None:
        self._keep(locals())

    def _l1_share(self) -> float:
        return 1 if self.penalty == "l1" else 0

    def _options(self) -> _core.Options:
        self._require_among("penalty", "l2", "l1")
        self._require_among("loss", "squared_hinge", "hinge")
        self._require_among("dual", "auto", True, False)
        self._require_among("multi_class", "ovr")
        self._require_among("intercept_scaling", 1)
        return super()._options()


class RidgeClassifier(Classifier):
    """Ridge regression on -1 and +1, for each class against the rest. Its model file is that of the
    squared hinge with the same decision values."""

    _loss = "squared"
    alpha: float

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-6,
        class_weight: ClassWeight = None,
        solver: str = "auto",
        positive: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        penalty_factors: ByFeature = None,
        form: str = "auto",
        lower_bounds: ByFeature = None,
        upper_bounds: ByFeature = None,
        absorb: Names = None,
        categorical: Names = None,
        features: Names = None,
        missing: str = "drop",
        na_values: Marks = None,
        formula: str | None = None,
        standardize: bool = False,
        group_l1: float = 0.0,
        column_groups: ColumnGroups = None,
        group_weights: GroupWeights = None,
    ) -> None:
        self._keep(locals())

    def _strength(self, total_weight: float) -> float:
        self._require("alpha", is_number(self.alpha) and self.alpha >= 0, "one number, at least 0")
        return self.alpha

    _convert = _convert_back = LinearModel._convert

    def _weigh_classes(self, options: _core.Options) -> None:
        super()._weigh_classes(_core.Options())  # which only checks them

    def _problem(
        self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> Problem:
        problem = super()._problem(X, y, sample_weight, offset)
        self._is_multilabel = _has_several_columns(y)
        if self._is_multilabel:
            signs = (
                2.0 * ((sp.csr_array(y).toarray() if sp.issparse(y) else np.asarray(y)) != 0) - 1
            )
        else:
            positions = _positions_in(problem)
            is_known = ~np.isnan(positions)
            outputs = np.arange(int(len(self.classes_) == 2), len(self.classes_))
            signs = np.where(is_known[:, None], 2.0 * (positions[:, None] == outputs) - 1, np.nan)
            if self.class_weight is not None:
                labels = self.classes_[positions[is_known].astype(np.intp)]
                factors = np.ones(len(positions))
                factors[is_known] = compute_sample_weight(self.class_weight, labels)
                problem.weights = factors * (1 if problem.weights is None else problem.weights)
        if isinstance(problem, MatrixProblem):
            problem.labels = to_labels(signs)
        elif isinstance(problem, TableProblem):
            (name,) = problem.targets
            names = [name, *(f"(target {k})" for k in range(1, signs.shape[1]))]
            problem.targets, problem.classes = dict(zip(names, signs.T, strict=True)), []
        return problem

    def _adopt(self, model: _core.Model) -> None:
        model.classes = np.arange(len(self.classes_), dtype=np.float64)
        model.multilabel = self._is_multilabel
        if self._encoding is not None:  # the classes were fitted as targets, but are one column
            self._encoding.targets = self._encoding.targets[:1]
        super()._adopt(model)
        self.coef_ = self.coef_[0] if len(self.coef_) == 1 else self.coef_

    def _model(self) -> _core.Model:
        model = super()._model()
        model.loss = "squared-hinge"
        return model
