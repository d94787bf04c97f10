from collections.abc import Callable
from os import PathLike
from typing import overload

import numpy as np
from numpy.typing import NDArray

class Error(ValueError): ...

class Matrix:
    @overload
    def __init__(
        self,
        length: int,
        offsets: NDArray[np.int32 | np.int64],
        indices: NDArray[np.int32 | np.int64],
        values: NDArray[np.float64 | np.float32],
        by_rows: bool,
    ) -> None: ...
    @overload
    def __init__(
        self, rows: int, columns: int, values: NDArray[np.float64 | np.float32], by_rows: bool
    ) -> None: ...

class Labels:
    values: NDArray[np.float64]
    classes: NDArray[np.float64] | None
    names: list[str]
    def __init__(
        self,
        values: NDArray[np.float64],
        targets: int,
        set_offsets: NDArray[np.int64] | None,
        classes: NDArray[np.float64] | None,
    ) -> None: ...

class Dataset:
    rows: int
    declared_columns: int
    warnings: list[str]
    features: NDArray[np.int64]
    labels: NDArray[np.float64]
    set_members: NDArray[np.float64]
    set_offsets: NDArray[np.int64]
    def take_entries(self) -> tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.int64]]: ...

class Options:
    loss: str
    l2: float
    l1: float
    group_l1: float
    column_groups: NDArray[np.int64]
    group_weights: dict[int, float]
    standardize: bool
    intercept: bool
    huber_delta: float
    tweedie_power: float
    theta: float
    epsilon: float
    quantile: float
    quantiles: NDArray[np.float64]
    balance_classes: bool
    method: str
    form: str
    tol: float
    max_epochs: int
    threads: int
    seed: int
    penalty_factors: NDArray[np.float64]
    lower_bounds: NDArray[np.float64]
    upper_bounds: NDArray[np.float64]
    def show_progress(self) -> None: ...
    def weigh_class(self, label: float, weight: float, /) -> None: ...

class Column:
    name: str
    takes_marks: bool
    is_plain_number: bool
    @staticmethod
    def of_array(
        format: str, rows: int, values: NDArray[np.uint8], validity: NDArray[np.uint8] | None
    ) -> Column: ...
    @staticmethod
    def of_texts(texts: list[str], /) -> Column: ...
    @staticmethod
    def of_stream(capsule: object, /) -> Column: ...
    def with_dictionary(
        self, values: Column, is_category: bool, are_numbers: bool, /
    ) -> Column: ...
    def take(self, rows: NDArray[np.int64], /) -> Column: ...
    def numbers(self, rows: int, marks: list[str] | None = None) -> NDArray[np.float64]: ...

class Table:
    warnings: list[str]

def read_stream(capsule: object, /) -> tuple[int, list[Column]]: ...
def columns_used(names: list[str], uses: Formula | Encoding, /) -> list[bool]: ...
def make_table(
    rows: int, columns: list[Column], uses: Formula | Encoding, threads: int, /
) -> Table: ...

class Formula:
    text: str
    clusters: list[str]
    targets: list[str]
    features: list[str] | None
    categorical: list[str]
    absorb: list[str]
    weight: str
    offset: str
    missing_is_level: bool
    missing_marks: list[str] | None
    penalty_factors: dict[str, float]
    group_weights: dict[str, float]
    lower_bounds: dict[str, float]
    upper_bounds: dict[str, float]

class Encoding:
    targets: list[str]
    offset: str
    class_names: list[str]
    width: int
    def copy(self) -> Encoding: ...
    def take(self) -> Encoding: ...
    def columns(self) -> list[str]: ...
    def terms(self) -> list[str]: ...
    def names(self) -> list[tuple[str, str]]: ...

class TableReport:
    dropped_rows: int
    separated_rows: int
    missing_cells: list[tuple[str, int]]
    total_weight: float
    warnings: list[str]

class Encoded(TableReport):
    encoding: Encoding
    data: Dataset
    offsets: NDArray[np.float64]
    rows: NDArray[np.int64]

class Model:
    loss: str
    l2: float
    l1: float
    group_l1: float
    bounded: bool
    multilabel: bool
    encoding: Encoding
    huber_delta: float
    parameters: NDArray[np.float64]
    classes: NDArray[np.float64]
    features: NDArray[np.int64]
    coefficients: NDArray[np.float64]
    intercepts: NDArray[np.float64]
    needs_offsets: bool
    def take_coefficients(self) -> NDArray[np.float64]: ...

class RouteStage:
    solver: str
    reason: str
    epochs: float
    seconds: float

class Result:
    route: list[RouteStage]
    model: Model
    status: str
    method: str
    form: str
    objective: float
    gap: float
    error_estimate: float
    epochs: float

class Solver:
    def __init__(
        self,
        matrix: Matrix,
        options: Options,
        weights: NDArray[np.float64] | None,
        offsets: NDArray[np.float64] | None,
    ) -> None: ...
    def solve(self, labels: Labels, start: Model | None) -> Result: ...

class Grid:
    searched: str
    values: NDArray[np.float64]
    size: int
    ratio: float
    l2_per_l1: float
    l1_per_group_l1: float

_PathRows = tuple[list[PathPoint], NDArray[np.float64], NDArray[np.int32], NDArray[np.int64]]

class PathPoint(Result):
    score_name: str
    score: float

class Folds:
    count: int
    groups: NDArray[np.int64]
    scales_penalty: bool
    def add_split(self, train: NDArray[np.int64], test: NDArray[np.int64], /) -> None: ...

class ValidationRow:
    l1: float
    l2: float
    group_l1: float
    scores: list[float]
    status: str

class Validation:
    score: str
    rows: list[ValidationRow]
    is_at_edge: bool
    route: list[RouteStage]
    unscored_rows: int

class TableFit:
    report: TableReport
    encoding: Encoding
    def __init__(
        self, table: Table, formula: Formula, options: Options, classes: list[float], /
    ) -> None: ...
    def fit(self, options: Options, start: Model | None) -> Result: ...
    def fit_path(
        self, held: Options, grid: Grid, on_fit: Callable[[int, int], None] | None
    ) -> _PathRows: ...
    def cross_validate(
        self,
        held: Options,
        grid: Grid,
        folds: Folds,
        on_fit: Callable[[int, int], None] | None,
        scorer: Callable[[Model, NDArray[np.int64]], float] | None,
    ) -> Validation: ...

def fit_path(
    matrix: Matrix,
    labels: Labels,
    options: Options,
    weights: NDArray[np.float64] | None,
    offsets: NDArray[np.float64] | None,
    grid: Grid,
    on_fit: Callable[[int, int], None] | None,
) -> _PathRows: ...
def cross_validate(
    matrix: Matrix,
    labels: Labels,
    options: Options,
    weights: NDArray[np.float64] | None,
    offsets: NDArray[np.float64] | None,
    grid: Grid,
    folds: Folds,
    on_fit: Callable[[int, int], None] | None,
    scorer: Callable[[Model, NDArray[np.int64]], float] | None,
) -> Validation: ...
def encode_for_model(table: Table, model: Model, /) -> Encoded: ...
def decision_values(
    model: Model, matrix: Matrix, offsets: NDArray[np.float64] | None
) -> NDArray[np.float64]: ...
def predict(
    model: Model, matrix: Matrix, offsets: NDArray[np.float64] | None
) -> NDArray[np.float64]: ...
def probabilities(
    model: Model, matrix: Matrix, offsets: NDArray[np.float64] | None
) -> NDArray[np.float64]: ...
def top_classes(
    model: Model, matrix: Matrix, offsets: NDArray[np.float64] | None, count: int
) -> NDArray[np.float64]: ...
def align(model: Model, features: NDArray[np.int64], /) -> Model: ...
def save_model(model: Model, path: str | PathLike[str], /) -> None: ...
def load_model(path: str | PathLike[str], /) -> Model: ...
def read_data(path: str | PathLike[str], threads: int, multilabel: bool, /) -> Dataset: ...
def version() -> str: ...

class Coefficient:
    term: str
    figures: list[float]

class WaldTest:
    statistic: float
    df1: float
    df2: float
    p_value: float

class FirstStage:
    term: str
    plain: WaldTest
    wald: WaldTest

class RegressionSummary(TableReport):
    status: str
    loss: str
    target: str
    singleton_rows: int
    observations: float
    collinear: list[str]
    parameters: int
    covariance: list[float]
    joint: WaldTest
    first_stages: list[FirstStage]
    r2: float
    adjusted_r2: float
    within_r2: float
    log_likelihood: float
    deviance: float
    dispersion: float
    parameter: float

class Effects:
    term: str
    levels: list[str]
    estimates: NDArray[np.float64]
    std_errors: NDArray[np.float64]
    components: NDArray[np.int64]

class RegressionOptions:
    frequency_weights: bool
    keep_singletons: bool
    tweedie_power: float
    theta: float
    references: dict[str, str]
    dof: str
    tol: float
    threads: int
    def choose(self, family: str, vcov: str) -> None: ...

class Regression:
    summary: RegressionSummary
    def set_errors(self, vcov: str, table: Table | None, clusters: list[str]) -> None: ...
    def coefficients(self, coverage: float) -> list[Coefficient]: ...
    def wald_test(self, rows: NDArray[np.float64], values: NDArray[np.float64]) -> WaldTest: ...
    def rows(self) -> NDArray[np.int64]: ...
    def linear_predictors(self) -> NDArray[np.float64]: ...
    def residuals(self, working: bool) -> NDArray[np.float64]: ...
    def effects(self, with_errors: bool) -> list[Effects]: ...
    def model(self) -> Model: ...

class TableStyle:
    format: str
    digits: int
    terms: list[str] | None
    labels: dict[str, str]
    notes: str
    heads: list[str]
    stars: list[float]

def regress(table: Table, formula: Formula, options: RegressionOptions) -> list[Regression]: ...
def expected_labels(
    fit: RegressionSummary, margins: NDArray[np.float64]
) -> NDArray[np.float64]: ...
def coefficient_table(summary: RegressionSummary, style: TableStyle) -> str: ...
def model_table(summaries: list[RegressionSummary], style: TableStyle) -> str: ...
def coefficient_plot(summaries: list[RegressionSummary], style: TableStyle) -> str: ...
def event_study_plot(summaries: list[RegressionSummary], style: TableStyle) -> str: ...
