"""Fast, certified linear models on large sparse data, with scikit-learn's interface."""

from aarbcd import _core
from aarbcd._classifiers import LinearSVC, LogisticRegression, RidgeClassifier
from aarbcd._cv import ElasticNetCV, LassoCV, LogisticRegressionCV, RidgeCV
from aarbcd._files import load_libsvm, load_libsvm_compact, load_model, save_model
from aarbcd._lasso import ElasticNet, Lasso, enet_path, lasso_path
from aarbcd._paths import fit_path
from aarbcd._regressors import Huber, LinearRegression, PoissonRegressor, Ridge

__version__ = _core.version()
__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "Huber",
    "Lasso",
    "LassoCV",
    "LinearRegression",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "PoissonRegressor",
    "Ridge",
    "RidgeCV",
    "RidgeClassifier",
    "enet_path",
    "fit_path",
    "lasso_path",
    "load_libsvm",
    "load_libsvm_compact",
    "load_model",
    "save_model",
]
