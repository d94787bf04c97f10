"""Data and model files. Column j of a matrix is the feature with index j, as in the tool."""

import warnings
from os import PathLike
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from aarbcd import _core
from aarbcd._base import LinearModel
from aarbcd._classifiers import Classifier, LinearSVC, LogisticRegression, ProbitRegression
from aarbcd._glm import GammaRegressor, NegativeBinomialRegressor, TweedieRegressor
from aarbcd._lasso import ElasticNet, Lasso
from aarbcd._quantile import LinearSVR, QuantileRegressor
from aarbcd._regression import Regression
from aarbcd._regressors import Huber, PoissonRegressor, Ridge

FilePath = str | PathLike[str]
WIDEST = 2**28  # past it, an offset or a coefficient for every index would take gigabytes


def _width(largest_index: int, n_features: int | None, path: FilePath) -> int:
    if n_features is None and largest_index >= WIDEST:
        raise ValueError(
            f"{path}: feature index {largest_index} is too large for a column number; "
            "use load_libsvm_compact, and give its features to save_model and load_model"
        )
    return largest_index + 1 if n_features is None else n_features


def _read(
    path: FilePath, n_jobs: int | None, multilabel: bool
) -> tuple[sp.csc_matrix, Any, _core.Dataset]:
    data = _core.read_data(path, max(n_jobs or 0, 0), multilabel)
    for note in data.warnings:
        warnings.warn(note, stacklevel=3)
    matrix = sp.csc_matrix(data.take_entries(), shape=(data.rows, len(data.features)))
    labels: Any = data.labels
    if len(data.set_offsets):
        labels = [tuple(own.tolist()) for own in np.split(data.set_members, data.set_offsets[1:-1])]
    return matrix, labels if len(labels) else None, data


def load_libsvm_compact(
    path: FilePath, *, n_jobs: int | None = None, multilabel: bool = False
) -> tuple[sp.csc_matrix, Any, NDArray[np.int64]]:
    """Like `load_libsvm`, for hashed indices: one column for each feature present. Also returns
    each column's index in the file."""
    matrix, labels, data = _read(path, n_jobs, multilabel)
    return matrix, labels, data.features


def load_libsvm(
    path: FilePath,
    *,
    n_features: int | None = None,
    n_jobs: int | None = None,
    multilabel: bool = False,
) -> tuple[sp.csc_matrix, Any]:
    """Reads any data file that the tool reads. The labels are an array, or with `multilabel` a
    tuple for each row, as in scikit-learn; they are None if the file has none.

    Indices are never shifted, so column 0 is empty for a file that counts from 1. Give a model's
    n_features_in_ as n_features: features past it are dropped, with a warning.
    """
    compact, labels, data = _read(path, n_jobs, multilabel)
    features = data.features
    width = _width(int(features.max(initial=data.declared_columns)), n_features, path)
    kept = int(np.searchsorted(features, width))
    if kept < len(features):
        warnings.warn(
            f"{path}: {len(features) - kept} features past n_features are ignored", stacklevel=2
        )
    offsets = compact.indptr[np.searchsorted(features[:kept], np.arange(width + 1))]
    arrays = compact.data[: offsets[-1]], compact.indices[: offsets[-1]], offsets
    return sp.csc_matrix(arrays, shape=(compact.shape[0], width)), labels


def save_model(
    estimator: LinearModel | Regression, path: FilePath, *, features: ArrayLike | None = None
) -> None:
    """Saves a model file for the tool. `features` gives each column's index, if it is not j."""
    if not isinstance(estimator, Regression):
        check_is_fitted(estimator, "coef_")
    model = estimator._model()
    if isinstance(estimator, Classifier):
        if estimator.classes_.dtype.kind in "biuf":
            model.classes = estimator.classes_.astype(np.float64)
        elif estimator._encoding is not None:
            model.encoding.class_names = list(map(str, estimator.classes_))
        else:
            raise ValueError("a model file holds numeric class labels only, unless it is a table's")
    if features is not None:
        model.features = np.array(features, np.int64)
    _core.save_model(model, path)


def _estimator_for(model: _core.Model) -> LinearModel:
    unknown = (1.0, 0.0) if np.isnan(model.l1) else (model.l1, 1.0)
    l1, l2 = unknown if np.isnan(model.l1 + model.l2) else (model.l1, model.l2)
    share = l1 / (l1 + l2) if l1 > 0 else 0.0
    cost = 1 / (l1 + l2) if l1 + l2 > 0 else np.inf
    sparse = Lasso() if l2 == 0 else ElasticNet(l1_ratio=share)
    parameters = model.parameters.tolist() or [0.0]
    quantile = parameters if len(set(parameters)) > 1 else parameters[0]
    loss = model.loss.replace("-", "_")
    support = LinearSVR(epsilon=parameters[0], C=cost, loss=loss, l1_ratio=share)
    found = {
        "squared": sparse if l1 > 0 else Ridge(l2),
        "huber": Huber(delta=model.huber_delta, alpha=l1 + l2, l1_ratio=share),
        "poisson": PoissonRegressor(l1_ratio=share),
        "logistic": LogisticRegression(C=cost, l1_ratio=share),
        "softmax": LogisticRegression(C=cost, l1_ratio=share, multi_class="multinomial"),
        "squared-hinge": LinearSVC("l1" if l1 > 0 else "l2", C=cost),
        "hinge": LinearSVC(loss="hinge", C=cost),
        "gamma": GammaRegressor(l1_ratio=share),
        "tweedie": TweedieRegressor(power=parameters[0], l1_ratio=share),
        "negative-binomial": NegativeBinomialRegressor(theta=parameters[0], l1_ratio=share),
        "probit": ProbitRegression(C=cost, l1_ratio=share),
        "quantile": QuantileRegressor(quantile=quantile, l1_ratio=share),
        "epsilon-insensitive": support,
        "squared-epsilon-insensitive": support,
    }[model.loss]
    found.group_l1 = model.group_l1
    return found


def load_model(
    path: FilePath, *, n_features: int | None = None, features: ArrayLike | None = None
) -> LinearModel:
    """Reads a model file of the tool or LIBLINEAR as a fitted estimator, for matrices with
    n_features columns or with columns that are these features. The file records no bounds,
    groups or number of rows, so an alpha beside a mean loss keeps its default."""
    model = _core.load_model(path)
    estimator = _estimator_for(model)
    class_names = model.encoding.class_names
    if model.encoding.targets:
        model.encoding.class_names = []
        estimator._take_encoding(model.encoding.copy())
    else:
        if features is None:
            positions = len(model.coefficients) // len(model.intercepts)
            largest = int(model.features.max(initial=positions - 1))
            features = np.arange(_width(largest, n_features, path))
        model = _core.align(model, np.array(features, np.int64))
        estimator.n_features_in_ = len(model.features)
    if isinstance(estimator, Classifier):
        labels = model.classes
        estimator.classes_ = (
            np.array(class_names, object)[labels.astype(int)] if class_names else labels
        )
        model.classes = np.arange(len(labels), dtype=np.float64)
    estimator._adopt(model)
    return estimator
