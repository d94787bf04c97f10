"""Regression with standard errors, with pyfixest's functions and arguments."""

from collections.abc import Mapping
from typing import Any, Literal

from aarbcd import _core
from aarbcd._frames import as_frame, is_frame, to_table
from aarbcd._regression import Regression, Regressions, Vcov, errors_of

# pyfixest's other arguments, with the values under which they would change nothing here.
NEUTRAL: dict[str, tuple[Any, ...]] = {
    "vcov_kwargs": (None,),
    "ssc": (None,),
    "collin_tol": (1e-9,),
    "copy_data": (True, False),
    "store_data": (True, False),
    "lean": (True, False),
    "context": (None, 0),
    "split": (None,),
    "fsplit": (None,),
    "separation_check": (None,),
    "use_compression": (False,),
}


def _first_categories(frame: Any) -> dict[str, str]:
    """An ordering of a pandas column's categories also chooses its reference."""
    kinds = getattr(frame, "dtypes", None)
    if not hasattr(kinds, "items"):
        return {}
    return {
        str(name): str(kind.categories[0])
        for name, kind in frame.dtypes.items()
        if len(getattr(kind, "categories", ()))
    }


def _regress(
    family: str,
    fml: str,
    data: Any,
    vcov: Vcov | None,
    *,
    weights: str | None = None,
    weights_type: Literal["aweights", "fweights"] = "aweights",
    offset: str | None = None,
    fixef_rm: Literal["singleton", "none"] = "singleton",
    drop_intercept: bool = False,
    dof: Literal["fixest", "exact"] = "fixest",
    tol: float = 1e-6,
    n_jobs: int | None = None,
    theta: float | None = None,
    tweedie_power: float = 1.5,
    **others: Any,
) -> Any:
    for name, value in others.items():
        if name not in NEUTRAL:
            raise TypeError(f"aarbcd does not support the argument {name!r}")
        if isinstance(value, Mapping) or value not in NEUTRAL[name]:
            raise ValueError(f"{name} is {value!r}; aarbcd supports only {NEUTRAL[name][0]!r}")
    for name, value, allowed in (
        ("weights_type", weights_type, ("aweights", "fweights")),
        ("fixef_rm", fixef_rm, ("singleton", "none")),
    ):
        if value not in allowed:
            raise ValueError(f"{name} is {value!r}; it must be {allowed[0]!r} or {allowed[1]!r}")
    if drop_intercept:
        raise ValueError("drop_intercept is not supported; write - 1 in the formula")
    if not all(isinstance(each, str) for each in (fml, weights or "", offset or "")):
        raise TypeError("fml must be text, and weights and offset the names of columns")
    formula, options = _core.Formula(), _core.RegressionOptions()
    kind, formula.clusters = errors_of("iid" if vcov is None else vcov)
    formula.text, formula.weight, formula.offset = fml, weights or "", offset or ""
    options.choose(family, kind)
    options.frequency_weights = weights is not None and weights_type == "fweights"
    options.keep_singletons, options.dof, options.tol = fixef_rm == "none", dof, tol
    options.theta, options.tweedie_power = float("nan") if theta is None else theta, tweedie_power
    options.threads = max(n_jobs or 0, 0)
    # A later change of the clusters may need any column of a lazy frame.
    frame = as_frame(data, formula)
    if not is_frame(frame):
        raise TypeError(f"data must be a data frame, and not {type(data).__name__}")
    options.references = _first_categories(frame)
    table = to_table(frame, formula, {}, options.threads)
    source = data if hasattr(data, "collect") else frame
    fits = [Regression(each, table, source, fml) for each in _core.regress(table, formula, options)]
    return fits[0] if len(fits) == 1 else Regressions(fits)


def feols(fml: str, data: Any, vcov: Vcov | None = None, **arguments: Any) -> Any:
    """Least squares, or two-stage least squares, for a formula such as "y ~ x | firm + year".

    vcov is "iid", "hetero" or "HC1", "HC2", "HC3", or {"CRV1": "a + b"}, {"CRV2": "a"} or
    {"CRV3": "a"}. The other arguments are weights, weights_type, offset, fixef_rm, dof, tol and
    n_jobs. Returns a Regression, or Regressions for several targets.
    """
    return _regress("gaussian", fml, data, vcov, **arguments)


def fepois(fml: str, data: Any, vcov: Vcov | None = None, **arguments: Any) -> Any:
    """Poisson regression, with the arguments of feols."""
    return _regress("poisson", fml, data, vcov, **arguments)


def feglm(fml: str, data: Any, family: str, vcov: Vcov | None = None, **arguments: Any) -> Any:
    """The same for the family "gaussian", "logit", "probit", "poisson", "gamma", "tweedie" with
    its tweedie_power, or "negative-binomial", whose theta is estimated unless it is given."""
    return _regress(family, fml, data, vcov, **arguments)
