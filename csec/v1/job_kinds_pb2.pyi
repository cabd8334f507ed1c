from csec.v1 import tensor_pb2 as _tensor_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class JobKind(_message.Message):
    __slots__ = ("tol", "max_iterations", "power", "regression", "logistic", "solve", "eigs", "svd", "pagerank")
    TOL_FIELD_NUMBER: _ClassVar[int]
    MAX_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    POWER_FIELD_NUMBER: _ClassVar[int]
    REGRESSION_FIELD_NUMBER: _ClassVar[int]
    LOGISTIC_FIELD_NUMBER: _ClassVar[int]
    SOLVE_FIELD_NUMBER: _ClassVar[int]
    EIGS_FIELD_NUMBER: _ClassVar[int]
    SVD_FIELD_NUMBER: _ClassVar[int]
    PAGERANK_FIELD_NUMBER: _ClassVar[int]
    tol: float
    max_iterations: int
    power: PowerIteration
    regression: LinearRegression
    logistic: LogisticRegression
    solve: Solve
    eigs: Eigs
    svd: SVD
    pagerank: PageRank
    def __init__(self, tol: _Optional[float] = ..., max_iterations: _Optional[int] = ..., power: _Optional[_Union[PowerIteration, _Mapping]] = ..., regression: _Optional[_Union[LinearRegression, _Mapping]] = ..., logistic: _Optional[_Union[LogisticRegression, _Mapping]] = ..., solve: _Optional[_Union[Solve, _Mapping]] = ..., eigs: _Optional[_Union[Eigs, _Mapping]] = ..., svd: _Optional[_Union[SVD, _Mapping]] = ..., pagerank: _Optional[_Union[PageRank, _Mapping]] = ...) -> None: ...

class JobResult(_message.Message):
    __slots__ = ("converged", "iterations", "residual", "power", "regression", "logistic", "solve", "eigs", "svd", "pagerank", "condition", "sensitive")
    CONVERGED_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    POWER_FIELD_NUMBER: _ClassVar[int]
    REGRESSION_FIELD_NUMBER: _ClassVar[int]
    LOGISTIC_FIELD_NUMBER: _ClassVar[int]
    SOLVE_FIELD_NUMBER: _ClassVar[int]
    EIGS_FIELD_NUMBER: _ClassVar[int]
    SVD_FIELD_NUMBER: _ClassVar[int]
    PAGERANK_FIELD_NUMBER: _ClassVar[int]
    CONDITION_FIELD_NUMBER: _ClassVar[int]
    SENSITIVE_FIELD_NUMBER: _ClassVar[int]
    converged: bool
    iterations: int
    residual: float
    power: PowerIterationResult
    regression: LinearRegressionResult
    logistic: LogisticRegressionResult
    solve: SolveResult
    eigs: EigsResult
    svd: SVDResult
    pagerank: PageRankResult
    condition: float
    sensitive: bool
    def __init__(self, converged: bool = ..., iterations: _Optional[int] = ..., residual: _Optional[float] = ..., power: _Optional[_Union[PowerIterationResult, _Mapping]] = ..., regression: _Optional[_Union[LinearRegressionResult, _Mapping]] = ..., logistic: _Optional[_Union[LogisticRegressionResult, _Mapping]] = ..., solve: _Optional[_Union[SolveResult, _Mapping]] = ..., eigs: _Optional[_Union[EigsResult, _Mapping]] = ..., svd: _Optional[_Union[SVDResult, _Mapping]] = ..., pagerank: _Optional[_Union[PageRankResult, _Mapping]] = ..., condition: _Optional[float] = ..., sensitive: bool = ...) -> None: ...

class PowerIteration(_message.Message):
    __slots__ = ("start",)
    START_FIELD_NUMBER: _ClassVar[int]
    start: _tensor_pb2.Tensor
    def __init__(self, start: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class PowerIterationResult(_message.Message):
    __slots__ = ("eigenvalue", "eigenvector")
    EIGENVALUE_FIELD_NUMBER: _ClassVar[int]
    EIGENVECTOR_FIELD_NUMBER: _ClassVar[int]
    eigenvalue: _tensor_pb2.Tensor
    eigenvector: _tensor_pb2.Tensor
    def __init__(self, eigenvalue: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., eigenvector: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class LinearRegression(_message.Message):
    __slots__ = ("y", "target", "ignore", "intercept", "ridge", "method", "step_size", "weights", "weights_column", "weights_name", "target_name", "standard_errors")
    Y_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    IGNORE_FIELD_NUMBER: _ClassVar[int]
    INTERCEPT_FIELD_NUMBER: _ClassVar[int]
    RIDGE_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    STEP_SIZE_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_COLUMN_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_NAME_FIELD_NUMBER: _ClassVar[int]
    TARGET_NAME_FIELD_NUMBER: _ClassVar[int]
    STANDARD_ERRORS_FIELD_NUMBER: _ClassVar[int]
    y: _tensor_pb2.Tensor
    target: int
    ignore: _containers.RepeatedScalarFieldContainer[int]
    intercept: bool
    ridge: float
    method: str
    step_size: float
    weights: _tensor_pb2.Tensor
    weights_column: int
    weights_name: str
    target_name: str
    standard_errors: bool
    def __init__(self, y: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., target: _Optional[int] = ..., ignore: _Optional[_Iterable[int]] = ..., intercept: bool = ..., ridge: _Optional[float] = ..., method: _Optional[str] = ..., step_size: _Optional[float] = ..., weights: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., weights_column: _Optional[int] = ..., weights_name: _Optional[str] = ..., target_name: _Optional[str] = ..., standard_errors: bool = ...) -> None: ...

class LinearRegressionResult(_message.Message):
    __slots__ = ("columns", "coefficients", "intercept", "intercepts", "r_squared", "standard_errors", "intercept_error")
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    COEFFICIENTS_FIELD_NUMBER: _ClassVar[int]
    INTERCEPT_FIELD_NUMBER: _ClassVar[int]
    INTERCEPTS_FIELD_NUMBER: _ClassVar[int]
    R_SQUARED_FIELD_NUMBER: _ClassVar[int]
    STANDARD_ERRORS_FIELD_NUMBER: _ClassVar[int]
    INTERCEPT_ERROR_FIELD_NUMBER: _ClassVar[int]
    columns: _tensor_pb2.Tensor
    coefficients: _tensor_pb2.Tensor
    intercept: float
    intercepts: _containers.RepeatedScalarFieldContainer[float]
    r_squared: _tensor_pb2.Tensor
    standard_errors: _tensor_pb2.Tensor
    intercept_error: _tensor_pb2.Tensor
    def __init__(self, columns: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., coefficients: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., intercept: _Optional[float] = ..., intercepts: _Optional[_Iterable[float]] = ..., r_squared: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., standard_errors: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., intercept_error: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class LogisticRegression(_message.Message):
    __slots__ = ("y", "target", "ignore", "intercept", "ridge", "weights", "weights_column", "weights_name", "target_name", "class_names")
    Y_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    IGNORE_FIELD_NUMBER: _ClassVar[int]
    INTERCEPT_FIELD_NUMBER: _ClassVar[int]
    RIDGE_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_COLUMN_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_NAME_FIELD_NUMBER: _ClassVar[int]
    TARGET_NAME_FIELD_NUMBER: _ClassVar[int]
    CLASS_NAMES_FIELD_NUMBER: _ClassVar[int]
    y: _tensor_pb2.Tensor
    target: int
    ignore: _containers.RepeatedScalarFieldContainer[int]
    intercept: bool
    ridge: float
    weights: _tensor_pb2.Tensor
    weights_column: int
    weights_name: str
    target_name: str
    class_names: _tensor_pb2.Tensor
    def __init__(self, y: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., target: _Optional[int] = ..., ignore: _Optional[_Iterable[int]] = ..., intercept: bool = ..., ridge: _Optional[float] = ..., weights: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., weights_column: _Optional[int] = ..., weights_name: _Optional[str] = ..., target_name: _Optional[str] = ..., class_names: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class LogisticRegressionResult(_message.Message):
    __slots__ = ("columns", "coefficients", "intercept", "intercepts", "classes")
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    COEFFICIENTS_FIELD_NUMBER: _ClassVar[int]
    INTERCEPT_FIELD_NUMBER: _ClassVar[int]
    INTERCEPTS_FIELD_NUMBER: _ClassVar[int]
    CLASSES_FIELD_NUMBER: _ClassVar[int]
    columns: _tensor_pb2.Tensor
    coefficients: _tensor_pb2.Tensor
    intercept: float
    intercepts: _containers.RepeatedScalarFieldContainer[float]
    classes: _tensor_pb2.Tensor
    def __init__(self, columns: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., coefficients: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., intercept: _Optional[float] = ..., intercepts: _Optional[_Iterable[float]] = ..., classes: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class Solve(_message.Message):
    __slots__ = ("b", "method", "shift", "start")
    B_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    SHIFT_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    b: _tensor_pb2.Tensor
    method: str
    shift: float
    start: _tensor_pb2.Tensor
    def __init__(self, b: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., method: _Optional[str] = ..., shift: _Optional[float] = ..., start: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class SolveResult(_message.Message):
    __slots__ = ("solution",)
    SOLUTION_FIELD_NUMBER: _ClassVar[int]
    solution: _tensor_pb2.Tensor
    def __init__(self, solution: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class Eigs(_message.Message):
    __slots__ = ("k", "which")
    K_FIELD_NUMBER: _ClassVar[int]
    WHICH_FIELD_NUMBER: _ClassVar[int]
    k: int
    which: str
    def __init__(self, k: _Optional[int] = ..., which: _Optional[str] = ...) -> None: ...

class EigsResult(_message.Message):
    __slots__ = ("eigenvalues", "eigenvectors")
    EIGENVALUES_FIELD_NUMBER: _ClassVar[int]
    EIGENVECTORS_FIELD_NUMBER: _ClassVar[int]
    eigenvalues: _tensor_pb2.Tensor
    eigenvectors: _tensor_pb2.Tensor
    def __init__(self, eigenvalues: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., eigenvectors: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class SVD(_message.Message):
    __slots__ = ("k", "center", "labelled")
    K_FIELD_NUMBER: _ClassVar[int]
    CENTER_FIELD_NUMBER: _ClassVar[int]
    LABELLED_FIELD_NUMBER: _ClassVar[int]
    k: int
    center: bool
    labelled: bool
    def __init__(self, k: _Optional[int] = ..., center: bool = ..., labelled: bool = ...) -> None: ...

class SVDResult(_message.Message):
    __slots__ = ("singular_values", "left_vectors", "right_vectors", "explained_variance_ratio", "row_labels", "column_labels")
    SINGULAR_VALUES_FIELD_NUMBER: _ClassVar[int]
    LEFT_VECTORS_FIELD_NUMBER: _ClassVar[int]
    RIGHT_VECTORS_FIELD_NUMBER: _ClassVar[int]
    EXPLAINED_VARIANCE_RATIO_FIELD_NUMBER: _ClassVar[int]
    ROW_LABELS_FIELD_NUMBER: _ClassVar[int]
    COLUMN_LABELS_FIELD_NUMBER: _ClassVar[int]
    singular_values: _tensor_pb2.Tensor
    left_vectors: _tensor_pb2.Tensor
    right_vectors: _tensor_pb2.Tensor
    explained_variance_ratio: _containers.RepeatedScalarFieldContainer[float]
    row_labels: _tensor_pb2.Tensor
    column_labels: _tensor_pb2.Tensor
    def __init__(self, singular_values: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., left_vectors: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., right_vectors: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., explained_variance_ratio: _Optional[_Iterable[float]] = ..., row_labels: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., column_labels: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class PageRank(_message.Message):
    __slots__ = ("damping", "weighted", "personalization", "nodes")
    DAMPING_FIELD_NUMBER: _ClassVar[int]
    WEIGHTED_FIELD_NUMBER: _ClassVar[int]
    PERSONALIZATION_FIELD_NUMBER: _ClassVar[int]
    NODES_FIELD_NUMBER: _ClassVar[int]
    damping: float
    weighted: bool
    personalization: _tensor_pb2.Tensor
    nodes: _tensor_pb2.Tensor
    def __init__(self, damping: _Optional[float] = ..., weighted: bool = ..., personalization: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., nodes: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class PageRankResult(_message.Message):
    __slots__ = ("nodes", "values")
    NODES_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    nodes: _tensor_pb2.Tensor
    values: _tensor_pb2.Tensor
    def __init__(self, nodes: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., values: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...
