from csec.v1 import job_kinds_pb2 as _job_kinds_pb2
from csec.v1 import tensor_pb2 as _tensor_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Transpose(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TRANSPOSE_UNSPECIFIED: _ClassVar[Transpose]
    TRANSPOSE_COPY: _ClassVar[Transpose]
    TRANSPOSE_SHARED: _ClassVar[Transpose]

class JobState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    JOB_STATE_UNSPECIFIED: _ClassVar[JobState]
    JOB_STATE_QUEUED: _ClassVar[JobState]
    JOB_STATE_RUNNING: _ClassVar[JobState]
    JOB_STATE_WAITING: _ClassVar[JobState]
    JOB_STATE_DONE: _ClassVar[JobState]
    JOB_STATE_FAILED: _ClassVar[JobState]
    JOB_STATE_CANCELLED: _ClassVar[JobState]

class WorkerState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    WORKER_STATE_UNSPECIFIED: _ClassVar[WorkerState]
    WORKER_STATE_READY: _ClassVar[WorkerState]
    WORKER_STATE_STRAGGLING: _ClassVar[WorkerState]
    WORKER_STATE_UNRESPONSIVE: _ClassVar[WorkerState]
    WORKER_STATE_CORDONED: _ClassVar[WorkerState]
    WORKER_STATE_FAULTY: _ClassVar[WorkerState]
TRANSPOSE_UNSPECIFIED: Transpose
TRANSPOSE_COPY: Transpose
TRANSPOSE_SHARED: Transpose
JOB_STATE_UNSPECIFIED: JobState
JOB_STATE_QUEUED: JobState
JOB_STATE_RUNNING: JobState
JOB_STATE_WAITING: JobState
JOB_STATE_DONE: JobState
JOB_STATE_FAILED: JobState
JOB_STATE_CANCELLED: JobState
WORKER_STATE_UNSPECIFIED: WorkerState
WORKER_STATE_READY: WorkerState
WORKER_STATE_STRAGGLING: WorkerState
WORKER_STATE_UNRESPONSIVE: WorkerState
WORKER_STATE_CORDONED: WorkerState
WORKER_STATE_FAULTY: WorkerState

class UploadHeader(_message.Message):
    __slots__ = ("name", "rows", "columns", "dtype", "entries", "threshold", "transpose", "labels", "request_id", "bands", "spare", "row_labels", "marks", "resumable", "first_row")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    DTYPE_FIELD_NUMBER: _ClassVar[int]
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    THRESHOLD_FIELD_NUMBER: _ClassVar[int]
    TRANSPOSE_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    BANDS_FIELD_NUMBER: _ClassVar[int]
    SPARE_FIELD_NUMBER: _ClassVar[int]
    ROW_LABELS_FIELD_NUMBER: _ClassVar[int]
    MARKS_FIELD_NUMBER: _ClassVar[int]
    RESUMABLE_FIELD_NUMBER: _ClassVar[int]
    FIRST_ROW_FIELD_NUMBER: _ClassVar[int]
    name: str
    rows: int
    columns: int
    dtype: _tensor_pb2.Dtype
    entries: int
    threshold: int
    transpose: Transpose
    labels: _tensor_pb2.Tensor
    request_id: str
    bands: int
    spare: int
    row_labels: _tensor_pb2.Tensor
    marks: EntryMarks
    resumable: bool
    first_row: int
    def __init__(self, name: _Optional[str] = ..., rows: _Optional[int] = ..., columns: _Optional[int] = ..., dtype: _Optional[_Union[_tensor_pb2.Dtype, str]] = ..., entries: _Optional[int] = ..., threshold: _Optional[int] = ..., transpose: _Optional[_Union[Transpose, str]] = ..., labels: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., request_id: _Optional[str] = ..., bands: _Optional[int] = ..., spare: _Optional[int] = ..., row_labels: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., marks: _Optional[_Union[EntryMarks, _Mapping]] = ..., resumable: bool = ..., first_row: _Optional[int] = ...) -> None: ...

class EntryMarks(_message.Message):
    __slots__ = ("rows", "entries")
    ROWS_FIELD_NUMBER: _ClassVar[int]
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    rows: _containers.RepeatedScalarFieldContainer[int]
    entries: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, rows: _Optional[_Iterable[int]] = ..., entries: _Optional[_Iterable[int]] = ...) -> None: ...

class CodingChoice(_message.Message):
    __slots__ = ("threshold", "bands", "spare", "transpose")
    THRESHOLD_FIELD_NUMBER: _ClassVar[int]
    BANDS_FIELD_NUMBER: _ClassVar[int]
    SPARE_FIELD_NUMBER: _ClassVar[int]
    TRANSPOSE_FIELD_NUMBER: _ClassVar[int]
    threshold: int
    bands: int
    spare: int
    transpose: Transpose
    def __init__(self, threshold: _Optional[int] = ..., bands: _Optional[int] = ..., spare: _Optional[int] = ..., transpose: _Optional[_Union[Transpose, str]] = ...) -> None: ...

class ResumeUploadRequest(_message.Message):
    __slots__ = ("request_id",)
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    def __init__(self, request_id: _Optional[str] = ...) -> None: ...

class ResumeUploadResponse(_message.Message):
    __slots__ = ("first_row",)
    FIRST_ROW_FIELD_NUMBER: _ClassVar[int]
    first_row: int
    def __init__(self, first_row: _Optional[int] = ...) -> None: ...

class AbortUploadRequest(_message.Message):
    __slots__ = ("request_id",)
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    def __init__(self, request_id: _Optional[str] = ...) -> None: ...

class AbortUploadResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Stage(_message.Message):
    __slots__ = ("name", "fraction")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FRACTION_FIELD_NUMBER: _ClassVar[int]
    name: str
    fraction: float
    def __init__(self, name: _Optional[str] = ..., fraction: _Optional[float] = ...) -> None: ...

class AttachRequest(_message.Message):
    __slots__ = ("url", "name", "coding", "request_id")
    URL_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    CODING_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    url: str
    name: str
    coding: CodingChoice
    request_id: str
    def __init__(self, url: _Optional[str] = ..., name: _Optional[str] = ..., coding: _Optional[_Union[CodingChoice, _Mapping]] = ..., request_id: _Optional[str] = ...) -> None: ...

class AttachResponse(_message.Message):
    __slots__ = ("stage", "matrix")
    STAGE_FIELD_NUMBER: _ClassVar[int]
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    stage: Stage
    matrix: MatrixInfo
    def __init__(self, stage: _Optional[_Union[Stage, _Mapping]] = ..., matrix: _Optional[_Union[MatrixInfo, _Mapping]] = ...) -> None: ...

class Kernel(_message.Message):
    __slots__ = ("points", "against", "length_scale", "kind", "dtype", "name", "coding", "request_id")
    POINTS_FIELD_NUMBER: _ClassVar[int]
    AGAINST_FIELD_NUMBER: _ClassVar[int]
    LENGTH_SCALE_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    DTYPE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    CODING_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    points: _tensor_pb2.Tensor
    against: _tensor_pb2.Tensor
    length_scale: _tensor_pb2.Tensor
    kind: str
    dtype: _tensor_pb2.Dtype
    name: str
    coding: CodingChoice
    request_id: str
    def __init__(self, points: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., against: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., length_scale: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., kind: _Optional[str] = ..., dtype: _Optional[_Union[_tensor_pb2.Dtype, str]] = ..., name: _Optional[str] = ..., coding: _Optional[_Union[CodingChoice, _Mapping]] = ..., request_id: _Optional[str] = ...) -> None: ...

class MakeKernelRequest(_message.Message):
    __slots__ = ("kernel", "fragment")
    KERNEL_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    kernel: Kernel
    fragment: _tensor_pb2.Fragment
    def __init__(self, kernel: _Optional[_Union[Kernel, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class MakeKernelResponse(_message.Message):
    __slots__ = ("stage", "matrix")
    STAGE_FIELD_NUMBER: _ClassVar[int]
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    stage: Stage
    matrix: MatrixInfo
    def __init__(self, stage: _Optional[_Union[Stage, _Mapping]] = ..., matrix: _Optional[_Union[MatrixInfo, _Mapping]] = ...) -> None: ...

class RecodeRequest(_message.Message):
    __slots__ = ("name", "matrix_id", "coding")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    CODING_FIELD_NUMBER: _ClassVar[int]
    name: str
    matrix_id: str
    coding: CodingChoice
    def __init__(self, name: _Optional[str] = ..., matrix_id: _Optional[str] = ..., coding: _Optional[_Union[CodingChoice, _Mapping]] = ...) -> None: ...

class RecodeResponse(_message.Message):
    __slots__ = ("stage", "matrix")
    STAGE_FIELD_NUMBER: _ClassVar[int]
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    stage: Stage
    matrix: MatrixInfo
    def __init__(self, stage: _Optional[_Union[Stage, _Mapping]] = ..., matrix: _Optional[_Union[MatrixInfo, _Mapping]] = ...) -> None: ...

class UploadRequest(_message.Message):
    __slots__ = ("header", "block", "fragment")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    BLOCK_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    header: UploadHeader
    block: _tensor_pb2.Block
    fragment: _tensor_pb2.Fragment
    def __init__(self, header: _Optional[_Union[UploadHeader, _Mapping]] = ..., block: _Optional[_Union[_tensor_pb2.Block, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class UploadResponse(_message.Message):
    __slots__ = ("matrix",)
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    matrix: MatrixInfo
    def __init__(self, matrix: _Optional[_Union[MatrixInfo, _Mapping]] = ...) -> None: ...

class MatrixInfo(_message.Message):
    __slots__ = ("id", "name", "rows", "columns", "dtype", "sparse", "threshold", "transpose", "stored_bytes", "shards_ready", "shards_pending", "problem", "bands", "spare", "matrix_bytes", "source", "placed")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    DTYPE_FIELD_NUMBER: _ClassVar[int]
    SPARSE_FIELD_NUMBER: _ClassVar[int]
    THRESHOLD_FIELD_NUMBER: _ClassVar[int]
    TRANSPOSE_FIELD_NUMBER: _ClassVar[int]
    STORED_BYTES_FIELD_NUMBER: _ClassVar[int]
    SHARDS_READY_FIELD_NUMBER: _ClassVar[int]
    SHARDS_PENDING_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    BANDS_FIELD_NUMBER: _ClassVar[int]
    SPARE_FIELD_NUMBER: _ClassVar[int]
    MATRIX_BYTES_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    PLACED_FIELD_NUMBER: _ClassVar[int]
    id: str
    name: str
    rows: int
    columns: int
    dtype: _tensor_pb2.Dtype
    sparse: bool
    threshold: int
    transpose: Transpose
    stored_bytes: int
    shards_ready: int
    shards_pending: int
    problem: str
    bands: int
    spare: int
    matrix_bytes: int
    source: str
    placed: float
    def __init__(self, id: _Optional[str] = ..., name: _Optional[str] = ..., rows: _Optional[int] = ..., columns: _Optional[int] = ..., dtype: _Optional[_Union[_tensor_pb2.Dtype, str]] = ..., sparse: bool = ..., threshold: _Optional[int] = ..., transpose: _Optional[_Union[Transpose, str]] = ..., stored_bytes: _Optional[int] = ..., shards_ready: _Optional[int] = ..., shards_pending: _Optional[int] = ..., problem: _Optional[str] = ..., bands: _Optional[int] = ..., spare: _Optional[int] = ..., matrix_bytes: _Optional[int] = ..., source: _Optional[str] = ..., placed: _Optional[float] = ...) -> None: ...

class GetMatrixRequest(_message.Message):
    __slots__ = ("name", "matrix_id")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    name: str
    matrix_id: str
    def __init__(self, name: _Optional[str] = ..., matrix_id: _Optional[str] = ...) -> None: ...

class GetMatrixResponse(_message.Message):
    __slots__ = ("matrix",)
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    matrix: MatrixInfo
    def __init__(self, matrix: _Optional[_Union[MatrixInfo, _Mapping]] = ...) -> None: ...

class GetLabelsRequest(_message.Message):
    __slots__ = ("name", "matrix_id")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    name: str
    matrix_id: str
    def __init__(self, name: _Optional[str] = ..., matrix_id: _Optional[str] = ...) -> None: ...

class GetLabelsResponse(_message.Message):
    __slots__ = ("labels", "fragment")
    LABELS_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    labels: _tensor_pb2.Tensor
    fragment: _tensor_pb2.Fragment
    def __init__(self, labels: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class ListMatricesRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListMatricesResponse(_message.Message):
    __slots__ = ("matrix",)
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    matrix: MatrixInfo
    def __init__(self, matrix: _Optional[_Union[MatrixInfo, _Mapping]] = ...) -> None: ...

class DeleteMatrixRequest(_message.Message):
    __slots__ = ("name", "matrix_id", "request_id", "seconds_since_first_attempt")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SECONDS_SINCE_FIRST_ATTEMPT_FIELD_NUMBER: _ClassVar[int]
    name: str
    matrix_id: str
    request_id: str
    seconds_since_first_attempt: float
    def __init__(self, name: _Optional[str] = ..., matrix_id: _Optional[str] = ..., request_id: _Optional[str] = ..., seconds_since_first_attempt: _Optional[float] = ...) -> None: ...

class DeleteMatrixResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Schedule(_message.Message):
    __slots__ = ("policy", "stragglers", "smoothing", "deadline", "timeout")
    POLICY_FIELD_NUMBER: _ClassVar[int]
    STRAGGLERS_FIELD_NUMBER: _ClassVar[int]
    SMOOTHING_FIELD_NUMBER: _ClassVar[int]
    DEADLINE_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_FIELD_NUMBER: _ClassVar[int]
    policy: str
    stragglers: int
    smoothing: float
    deadline: float
    timeout: float
    def __init__(self, policy: _Optional[str] = ..., stragglers: _Optional[int] = ..., smoothing: _Optional[float] = ..., deadline: _Optional[float] = ..., timeout: _Optional[float] = ...) -> None: ...

class Product(_message.Message):
    __slots__ = ("matrix", "matrix_id", "transpose", "schedule", "operand")
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    TRANSPOSE_FIELD_NUMBER: _ClassVar[int]
    SCHEDULE_FIELD_NUMBER: _ClassVar[int]
    OPERAND_FIELD_NUMBER: _ClassVar[int]
    matrix: str
    matrix_id: str
    transpose: bool
    schedule: Schedule
    operand: _tensor_pb2.Tensor
    def __init__(self, matrix: _Optional[str] = ..., matrix_id: _Optional[str] = ..., transpose: bool = ..., schedule: _Optional[_Union[Schedule, _Mapping]] = ..., operand: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class MultiplyRequest(_message.Message):
    __slots__ = ("product", "fragment")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    product: Product
    fragment: _tensor_pb2.Fragment
    def __init__(self, product: _Optional[_Union[Product, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class MultiplyResponse(_message.Message):
    __slots__ = ("result", "fragment")
    RESULT_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    result: _tensor_pb2.Tensor
    fragment: _tensor_pb2.Fragment
    def __init__(self, result: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class Submission(_message.Message):
    __slots__ = ("matrix", "matrix_id", "schedule", "job", "request_id")
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    SCHEDULE_FIELD_NUMBER: _ClassVar[int]
    JOB_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    matrix: str
    matrix_id: str
    schedule: Schedule
    job: _job_kinds_pb2.JobKind
    request_id: str
    def __init__(self, matrix: _Optional[str] = ..., matrix_id: _Optional[str] = ..., schedule: _Optional[_Union[Schedule, _Mapping]] = ..., job: _Optional[_Union[_job_kinds_pb2.JobKind, _Mapping]] = ..., request_id: _Optional[str] = ...) -> None: ...

class SubmitJobRequest(_message.Message):
    __slots__ = ("submission", "fragment")
    SUBMISSION_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    submission: Submission
    fragment: _tensor_pb2.Fragment
    def __init__(self, submission: _Optional[_Union[Submission, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class SubmitJobResponse(_message.Message):
    __slots__ = ("status",)
    STATUS_FIELD_NUMBER: _ClassVar[int]
    status: JobStatus
    def __init__(self, status: _Optional[_Union[JobStatus, _Mapping]] = ...) -> None: ...

class Progress(_message.Message):
    __slots__ = ("iteration", "residual", "seconds")
    ITERATION_FIELD_NUMBER: _ClassVar[int]
    RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    iteration: int
    residual: float
    seconds: float
    def __init__(self, iteration: _Optional[int] = ..., residual: _Optional[float] = ..., seconds: _Optional[float] = ...) -> None: ...

class JobStatus(_message.Message):
    __slots__ = ("id", "kind", "matrix", "state", "reason", "progress", "submitted_at", "history")
    ID_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    SUBMITTED_AT_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    id: str
    kind: str
    matrix: str
    state: JobState
    reason: str
    progress: Progress
    submitted_at: float
    history: _containers.RepeatedCompositeFieldContainer[Progress]
    def __init__(self, id: _Optional[str] = ..., kind: _Optional[str] = ..., matrix: _Optional[str] = ..., state: _Optional[_Union[JobState, str]] = ..., reason: _Optional[str] = ..., progress: _Optional[_Union[Progress, _Mapping]] = ..., submitted_at: _Optional[float] = ..., history: _Optional[_Iterable[_Union[Progress, _Mapping]]] = ...) -> None: ...

class GetJobRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class GetJobResponse(_message.Message):
    __slots__ = ("status",)
    STATUS_FIELD_NUMBER: _ClassVar[int]
    status: JobStatus
    def __init__(self, status: _Optional[_Union[JobStatus, _Mapping]] = ...) -> None: ...

class WatchJobRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class WatchJobResponse(_message.Message):
    __slots__ = ("status",)
    STATUS_FIELD_NUMBER: _ClassVar[int]
    status: JobStatus
    def __init__(self, status: _Optional[_Union[JobStatus, _Mapping]] = ...) -> None: ...

class GetJobResultRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class GetJobResultResponse(_message.Message):
    __slots__ = ("result", "fragment")
    RESULT_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    result: _job_kinds_pb2.JobResult
    fragment: _tensor_pb2.Fragment
    def __init__(self, result: _Optional[_Union[_job_kinds_pb2.JobResult, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class CancelJobRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class CancelJobResponse(_message.Message):
    __slots__ = ("status",)
    STATUS_FIELD_NUMBER: _ClassVar[int]
    status: JobStatus
    def __init__(self, status: _Optional[_Union[JobStatus, _Mapping]] = ...) -> None: ...

class DeleteJobRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class DeleteJobResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListJobsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListJobsResponse(_message.Message):
    __slots__ = ("status",)
    STATUS_FIELD_NUMBER: _ClassVar[int]
    status: JobStatus
    def __init__(self, status: _Optional[_Union[JobStatus, _Mapping]] = ...) -> None: ...

class WorkerInfo(_message.Message):
    __slots__ = ("name", "state", "speed", "shards", "shard_bytes", "memory_bytes", "threads", "computed_bytes")
    NAME_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    SPEED_FIELD_NUMBER: _ClassVar[int]
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    SHARD_BYTES_FIELD_NUMBER: _ClassVar[int]
    MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    THREADS_FIELD_NUMBER: _ClassVar[int]
    COMPUTED_BYTES_FIELD_NUMBER: _ClassVar[int]
    name: str
    state: WorkerState
    speed: float
    shards: int
    shard_bytes: int
    memory_bytes: int
    threads: int
    computed_bytes: int
    def __init__(self, name: _Optional[str] = ..., state: _Optional[_Union[WorkerState, str]] = ..., speed: _Optional[float] = ..., shards: _Optional[int] = ..., shard_bytes: _Optional[int] = ..., memory_bytes: _Optional[int] = ..., threads: _Optional[int] = ..., computed_bytes: _Optional[int] = ...) -> None: ...

class ListWorkersRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListWorkersResponse(_message.Message):
    __slots__ = ("workers",)
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    workers: _containers.RepeatedCompositeFieldContainer[WorkerInfo]
    def __init__(self, workers: _Optional[_Iterable[_Union[WorkerInfo, _Mapping]]] = ...) -> None: ...

class CordonWorkerRequest(_message.Message):
    __slots__ = ("name", "cordoned")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CORDONED_FIELD_NUMBER: _ClassVar[int]
    name: str
    cordoned: bool
    def __init__(self, name: _Optional[str] = ..., cordoned: bool = ...) -> None: ...

class CordonWorkerResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
