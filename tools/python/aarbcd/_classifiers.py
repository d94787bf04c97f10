import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from aarbcd import _core
from aarbcd._base import LinearModel, Problem, Seed, is_number
from aarbcd._input import Features, Floats, check_training_data, find_classes

ClassWeight = dict[Any, float] | str | None


class Classifier(ClassifierMixin, LinearModel):
    """The library sees each class as its position among the sorted labels."""

    C: float
    class_weight: ClassWeight
    classes_: NDArray[Any]

    def _strength(self, total_weight: float) -> float:
        self._require("C", is_number(self.C) and self.C > 0, "above 0")
        return 1 / self.C

    def _convert(self, values: Any, total_weight: float) -> Any:
        with np.errstate(divide="ignore"):
            return 1 / values

    _convert_back = _convert

    def _check_data(
        self, X: Features, y: ArrayLike, options: _core.Options
    ) -> tuple[Features, Floats]:
        X, labels = check_training_data(self, X, y)
        self.classes_, positions = find_classes(labels)
        if isinstance(self.class_weight, dict):
            known = {label: k for k, label in enumerate(self.classes_)}
            # As in scikit-learn, a spare label is fine once every class has a weight.
            given, present = set(self.class_weight), set(known)
            self._require(
                "class_weight", given <= present or present <= given, "about classes in y"
            )
            for label in given & present:
                options.weigh_class(known[label], self.class_weight[label])
        else:
            self._require_among("class_weight", None, "balanced")
            options.balance_classes = self.class_weight is not None
        return X, positions

    def _adopt(self, models: list[_core.Model]) -> None:
        (model,) = models
        self.classes_ = self.classes_[model.classes.astype(int)]  # less any class without weight
        self.intercept_ = model.intercepts
        self.coef_ = model.take_coefficients().reshape(len(self.intercept_), -1)

    def _model(self, target: int | slice = slice(None)) -> _core.Model:
        model = super()._model(target)
        model.classes = np.arange(len(self.classes_), dtype=np.float64)
        return model

    score = LinearModel.score  # not the mixin's, which takes no offset

    def _score(self, y: ArrayLike, predicted: Any, sample_weight: ArrayLike | None) -> Any:
        return accuracy_score(y, predicted, sample_weight=sample_weight)

    def decision_function(self, X: Features, offset: ArrayLike | None = None) -> Floats:
        values: Floats = self._apply(_core.decision_values, X, offset)
        return values if len(self.coef_) == 1 else values.reshape(-1, len(self.coef_))

    def predict(self, X: Features, offset: ArrayLike | None = None) -> NDArray[Any]:
        positions: Floats = self._apply(_core.predict, X, offset)
        return np.take(self.classes_, positions.astype(np.intp))


class Logistic(Classifier):
    _loss = "logistic"

    def _solve(self, problem: Problem) -> None:
        super()._solve(problem)
        self.n_iter_ = np.array([self.n_iter_])
        if len(self.classes_) > 2:
            message = "aarbcd fits each class against the rest; scikit-learn would fit a softmax"
            warnings.warn(message, UserWarning, stacklevel=3)

    def predict_proba(self, X: Features, offset: ArrayLike | None = None) -> Floats:
        values: Floats = self._apply(_core.probabilities, X, offset)
        return values.reshape(-1, len(self.classes_))

    def predict_log_proba(self, X: Features, offset: ArrayLike | None = None) -> Floats:
        return np.log(self.predict_proba(X) if offset is None else self.predict_proba(X, offset))


class LogisticRegression(Logistic):
    """Minimises C times the sum of logistic losses, plus the penalty
    l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2."""

    penalty: str | None

    def __init__(
        self,
        penalty: str | None = "l2",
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
        penalty_factors: ArrayLike | None = None,
        form: str = "auto",
        positive: bool = False,
        lower_bounds: ArrayLike | None = None,
        upper_bounds: ArrayLike | None = None,
    ) -> None:
        self._keep(locals())

    def _options(self) -> _core.Options:
        self._require_among("penalty", "l2", "l1", "elasticnet", None)
        self._require_among("dual", False)
        self._require_among("intercept_scaling", 1)
        self._require_among("verbose", 0)
        return super()._options()

    def _strength(self, total_weight: float) -> float:
        return 0 if self.penalty is None else super()._strength(total_weight)

    def _l1_share(self) -> float:
        if self.penalty != "l1":
            return super()._l1_share()
        self._require("l1_ratio", super()._l1_share() in (0, 1), "left out beside penalty='l1'")
        return 1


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
        penalty_factors: ArrayLike | None = None,
        form: str = "auto",
        positive: bool = False,
        lower_bounds: ArrayLike | None = None,
        upper_bounds: ArrayLike | None = None,
    ) -> None:
        self._keep(locals())

    def _l1_share(self) -> float:
        return 1 if self.penalty == "l1" else 0

    def _options(self) -> _core.Options:
        self._require_among("penalty", "l2", "l1")
        self._require_among("loss", "squared_hinge", "hinge")
        self._require_among("dual", "auto", False)
        self._require_among("multi_class", "ovr")
        self._require_among("intercept_scaling", 1)
        self._require_among("verbose", 0)
        return super()._options()
