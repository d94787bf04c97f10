"""Fast, certified linear models on large sparse data, with scikit-learn's interface."""

from aarbcd import _core
from aarbcd._classifiers import LinearSVC, LogisticRegression, ProbitRegression, RidgeClassifier
from aarbcd._cv import ElasticNetCV, LassoCV, LogisticRegressionCV, RidgeCV
from aarbcd._files import load_libsvm, load_libsvm_compact, load_model, save_model
from aarbcd._fixest import feglm, feols, fepois
from aarbcd._glm import GammaRegressor, NegativeBinomialRegressor, TweedieRegressor
from aarbcd._group_lasso import GroupLasso, GroupLassoCV, MultiTaskLasso
from aarbcd._lasso import ElasticNet, Lasso, enet_path, lasso_path
from aarbcd._paths import fit_path
from aarbcd._quantile import LinearSVR, QuantileRegressor
from aarbcd._regression import Regression, Regressions
from aarbcd._regressors import Huber, LinearRegression, PoissonRegressor, Ridge
from aarbcd._reports import coefplot, etable, iplot, summary

__version__ = _core.version()
__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "GroupLasso",
    "GroupLassoCV",
    "Huber",
    "Lasso",
    "LassoCV",
    "LinearRegression",
    "LinearSVC",
    "LinearSVR",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskLasso",
    "NegativeBinomialRegressor",
    "PoissonRegressor",
    "ProbitRegression",
    "QuantileRegressor",
    "Regression",
    "Regressions",
    "Ridge",
    "RidgeCV",
    "RidgeClassifier",
    "TweedieRegressor",
    "coefplot",
    "enet_path",
    "etable",
    "feglm",
    "feols",
    "fepois",
    "fit_path",
    "iplot",
    "lasso_path",
    "load_libsvm",
    "load_libsvm_compact",
    "load_model",
    "save_model",
    "summary",
]
