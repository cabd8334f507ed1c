from csec.v1 import tensor_pb2 as _tensor_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Operation(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OPERATION_UNSPECIFIED: _ClassVar[Operation]
    OPERATION_MULTIPLY: _ClassVar[Operation]
    OPERATION_MULTIPLY_COPY: _ClassVar[Operation]
    OPERATION_SUM_ROWS: _ClassVar[Operation]
    OPERATION_SUM_PATTERN: _ClassVar[Operation]
OPERATION_UNSPECIFIED: Operation
OPERATION_MULTIPLY: Operation
OPERATION_MULTIPLY_COPY: Operation
OPERATION_SUM_ROWS: Operation
OPERATION_SUM_PATTERN: Operation

class ShardId(_message.Message):
    __slots__ = ("matrix_id", "slot", "fingerprint")
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    SLOT_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    matrix_id: str
    slot: int
    fingerprint: int
    def __init__(self, matrix_id: _Optional[str] = ..., slot: _Optional[int] = ..., fingerprint: _Optional[int] = ...) -> None: ...

class Register(_message.Message):
    __slots__ = ("name", "instance", "memory_bytes", "threads", "speed", "shards", "revision")
    NAME_FIELD_NUMBER: _ClassVar[int]
    INSTANCE_FIELD_NUMBER: _ClassVar[int]
    MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    THREADS_FIELD_NUMBER: _ClassVar[int]
    SPEED_FIELD_NUMBER: _ClassVar[int]
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    name: str
    instance: str
    memory_bytes: int
    threads: int
    speed: float
    shards: _containers.RepeatedCompositeFieldContainer[ShardId]
    revision: int
    def __init__(self, name: _Optional[str] = ..., instance: _Optional[str] = ..., memory_bytes: _Optional[int] = ..., threads: _Optional[int] = ..., speed: _Optional[float] = ..., shards: _Optional[_Iterable[_Union[ShardId, _Mapping]]] = ..., revision: _Optional[int] = ...) -> None: ...

class Heartbeat(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Effort(_message.Message):
    __slots__ = ("bytes", "seconds")
    BYTES_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    bytes: int
    seconds: float
    def __init__(self, bytes: _Optional[int] = ..., seconds: _Optional[float] = ...) -> None: ...

class Answer(_message.Message):
    __slots__ = ("step", "piece", "effort", "values", "more_pieces")
    STEP_FIELD_NUMBER: _ClassVar[int]
    PIECE_FIELD_NUMBER: _ClassVar[int]
    EFFORT_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    MORE_PIECES_FIELD_NUMBER: _ClassVar[int]
    step: int
    piece: int
    effort: Effort
    values: _tensor_pb2.Tensor
    more_pieces: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, step: _Optional[int] = ..., piece: _Optional[int] = ..., effort: _Optional[_Union[Effort, _Mapping]] = ..., values: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., more_pieces: _Optional[_Iterable[int]] = ...) -> None: ...

class ShardReport(_message.Message):
    __slots__ = ("shard", "error", "damaged")
    SHARD_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    DAMAGED_FIELD_NUMBER: _ClassVar[int]
    shard: ShardId
    error: str
    damaged: bool
    def __init__(self, shard: _Optional[_Union[ShardId, _Mapping]] = ..., error: _Optional[str] = ..., damaged: bool = ...) -> None: ...

class Refusal(_message.Message):
    __slots__ = ("step", "reason")
    STEP_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    step: int
    reason: str
    def __init__(self, step: _Optional[int] = ..., reason: _Optional[str] = ...) -> None: ...

class Reading(_message.Message):
    __slots__ = ("pass_id", "matrix_id", "rows")
    PASS_ID_FIELD_NUMBER: _ClassVar[int]
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    pass_id: str
    matrix_id: str
    rows: int
    def __init__(self, pass_id: _Optional[str] = ..., matrix_id: _Optional[str] = ..., rows: _Optional[int] = ...) -> None: ...

class Receipt(_message.Message):
    __slots__ = ("step",)
    STEP_FIELD_NUMBER: _ClassVar[int]
    step: int
    def __init__(self, step: _Optional[int] = ...) -> None: ...

class ConnectRequest(_message.Message):
    __slots__ = ("register", "heartbeat", "answer", "abandoned", "probed", "shard", "refusal", "reading", "receipt", "fragment")
    REGISTER_FIELD_NUMBER: _ClassVar[int]
    HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
    ANSWER_FIELD_NUMBER: _ClassVar[int]
    ABANDONED_FIELD_NUMBER: _ClassVar[int]
    PROBED_FIELD_NUMBER: _ClassVar[int]
    SHARD_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    READING_FIELD_NUMBER: _ClassVar[int]
    RECEIPT_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    register: Register
    heartbeat: Heartbeat
    answer: Answer
    abandoned: Effort
    probed: Effort
    shard: ShardReport
    refusal: Refusal
    reading: Reading
    receipt: Receipt
    fragment: _tensor_pb2.Fragment
    def __init__(self, register: _Optional[_Union[Register, _Mapping]] = ..., heartbeat: _Optional[_Union[Heartbeat, _Mapping]] = ..., answer: _Optional[_Union[Answer, _Mapping]] = ..., abandoned: _Optional[_Union[Effort, _Mapping]] = ..., probed: _Optional[_Union[Effort, _Mapping]] = ..., shard: _Optional[_Union[ShardReport, _Mapping]] = ..., refusal: _Optional[_Union[Refusal, _Mapping]] = ..., reading: _Optional[_Union[Reading, _Mapping]] = ..., receipt: _Optional[_Union[Receipt, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class Welcome(_message.Message):
    __slots__ = ("heartbeat_seconds", "announces_settled")
    HEARTBEAT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    ANNOUNCES_SETTLED_FIELD_NUMBER: _ClassVar[int]
    heartbeat_seconds: float
    announces_settled: bool
    def __init__(self, heartbeat_seconds: _Optional[float] = ..., announces_settled: bool = ...) -> None: ...

class Settled(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Place(_message.Message):
    __slots__ = ("shard", "rows", "columns", "dtype", "sparse", "threshold", "with_copy", "from_source")
    SHARD_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    DTYPE_FIELD_NUMBER: _ClassVar[int]
    SPARSE_FIELD_NUMBER: _ClassVar[int]
    THRESHOLD_FIELD_NUMBER: _ClassVar[int]
    WITH_COPY_FIELD_NUMBER: _ClassVar[int]
    FROM_SOURCE_FIELD_NUMBER: _ClassVar[int]
    shard: ShardId
    rows: int
    columns: int
    dtype: _tensor_pb2.Dtype
    sparse: bool
    threshold: int
    with_copy: bool
    from_source: bool
    def __init__(self, shard: _Optional[_Union[ShardId, _Mapping]] = ..., rows: _Optional[int] = ..., columns: _Optional[int] = ..., dtype: _Optional[_Union[_tensor_pb2.Dtype, str]] = ..., sparse: bool = ..., threshold: _Optional[int] = ..., with_copy: bool = ..., from_source: bool = ...) -> None: ...

class Verify(_message.Message):
    __slots__ = ("matrix_id",)
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    matrix_id: str
    def __init__(self, matrix_id: _Optional[str] = ...) -> None: ...

class Pass(_message.Message):
    __slots__ = ("id", "cancelled")
    ID_FIELD_NUMBER: _ClassVar[int]
    CANCELLED_FIELD_NUMBER: _ClassVar[int]
    id: str
    cancelled: bool
    def __init__(self, id: _Optional[str] = ..., cancelled: bool = ...) -> None: ...

class Drop(_message.Message):
    __slots__ = ("matrix_id",)
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    matrix_id: str
    def __init__(self, matrix_id: _Optional[str] = ...) -> None: ...

class Piece(_message.Message):
    __slots__ = ("id", "start", "stop", "matrix_id", "operand_start")
    ID_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    OPERAND_START_FIELD_NUMBER: _ClassVar[int]
    id: int
    start: int
    stop: int
    matrix_id: str
    operand_start: int
    def __init__(self, id: _Optional[int] = ..., start: _Optional[int] = ..., stop: _Optional[int] = ..., matrix_id: _Optional[str] = ..., operand_start: _Optional[int] = ...) -> None: ...

class Batch(_message.Message):
    __slots__ = ("pieces", "seconds")
    PIECES_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    pieces: int
    seconds: float
    def __init__(self, pieces: _Optional[int] = ..., seconds: _Optional[float] = ...) -> None: ...

class Window(_message.Message):
    __slots__ = ("start", "length")
    START_FIELD_NUMBER: _ClassVar[int]
    LENGTH_FIELD_NUMBER: _ClassVar[int]
    start: int
    length: int
    def __init__(self, start: _Optional[int] = ..., length: _Optional[int] = ...) -> None: ...

class Task(_message.Message):
    __slots__ = ("step", "matrix_id", "operation", "pieces", "operand", "window", "wants_receipt", "batch")
    STEP_FIELD_NUMBER: _ClassVar[int]
    MATRIX_ID_FIELD_NUMBER: _ClassVar[int]
    OPERATION_FIELD_NUMBER: _ClassVar[int]
    PIECES_FIELD_NUMBER: _ClassVar[int]
    OPERAND_FIELD_NUMBER: _ClassVar[int]
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    WANTS_RECEIPT_FIELD_NUMBER: _ClassVar[int]
    BATCH_FIELD_NUMBER: _ClassVar[int]
    step: int
    matrix_id: str
    operation: Operation
    pieces: _containers.RepeatedCompositeFieldContainer[Piece]
    operand: _tensor_pb2.Tensor
    window: Window
    wants_receipt: bool
    batch: Batch
    def __init__(self, step: _Optional[int] = ..., matrix_id: _Optional[str] = ..., operation: _Optional[_Union[Operation, str]] = ..., pieces: _Optional[_Iterable[_Union[Piece, _Mapping]]] = ..., operand: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ..., window: _Optional[_Union[Window, _Mapping]] = ..., wants_receipt: bool = ..., batch: _Optional[_Union[Batch, _Mapping]] = ...) -> None: ...

class Cancel(_message.Message):
    __slots__ = ("step", "pieces")
    STEP_FIELD_NUMBER: _ClassVar[int]
    PIECES_FIELD_NUMBER: _ClassVar[int]
    step: int
    pieces: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, step: _Optional[int] = ..., pieces: _Optional[_Iterable[int]] = ...) -> None: ...

class Probe(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ConnectResponse(_message.Message):
    __slots__ = ("welcome", "place", "drop", "task", "cancel", "probe", "verify", "pass_over", "settled", "fragment", "finished_steps")
    WELCOME_FIELD_NUMBER: _ClassVar[int]
    PLACE_FIELD_NUMBER: _ClassVar[int]
    DROP_FIELD_NUMBER: _ClassVar[int]
    TASK_FIELD_NUMBER: _ClassVar[int]
    CANCEL_FIELD_NUMBER: _ClassVar[int]
    PROBE_FIELD_NUMBER: _ClassVar[int]
    VERIFY_FIELD_NUMBER: _ClassVar[int]
    PASS_OVER_FIELD_NUMBER: _ClassVar[int]
    SETTLED_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    FINISHED_STEPS_FIELD_NUMBER: _ClassVar[int]
    welcome: Welcome
    place: Place
    drop: Drop
    task: Task
    cancel: Cancel
    probe: Probe
    verify: Verify
    pass_over: Pass
    settled: Settled
    fragment: _tensor_pb2.Fragment
    finished_steps: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, welcome: _Optional[_Union[Welcome, _Mapping]] = ..., place: _Optional[_Union[Place, _Mapping]] = ..., drop: _Optional[_Union[Drop, _Mapping]] = ..., task: _Optional[_Union[Task, _Mapping]] = ..., cancel: _Optional[_Union[Cancel, _Mapping]] = ..., probe: _Optional[_Union[Probe, _Mapping]] = ..., verify: _Optional[_Union[Verify, _Mapping]] = ..., pass_over: _Optional[_Union[Pass, _Mapping]] = ..., settled: _Optional[_Union[Settled, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ..., finished_steps: _Optional[_Iterable[int]] = ...) -> None: ...

class FetchShardRequest(_message.Message):
    __slots__ = ("shard", "copy", "instance")
    SHARD_FIELD_NUMBER: _ClassVar[int]
    COPY_FIELD_NUMBER: _ClassVar[int]
    INSTANCE_FIELD_NUMBER: _ClassVar[int]
    shard: ShardId
    copy: bool
    instance: str
    def __init__(self, shard: _Optional[_Union[ShardId, _Mapping]] = ..., copy: bool = ..., instance: _Optional[str] = ...) -> None: ...

class FetchShardResponse(_message.Message):
    __slots__ = ("block", "fragment")
    BLOCK_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    block: _tensor_pb2.Block
    fragment: _tensor_pb2.Fragment
    def __init__(self, block: _Optional[_Union[_tensor_pb2.Block, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class FetchSourceRequest(_message.Message):
    __slots__ = ("shard", "pass_id")
    SHARD_FIELD_NUMBER: _ClassVar[int]
    PASS_ID_FIELD_NUMBER: _ClassVar[int]
    shard: FetchShardRequest
    pass_id: str
    def __init__(self, shard: _Optional[_Union[FetchShardRequest, _Mapping]] = ..., pass_id: _Optional[str] = ...) -> None: ...

class SourceTask(_message.Message):
    __slots__ = ("settings", "first_row", "end_row", "shard", "first_pass", "second_pass")
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    FIRST_ROW_FIELD_NUMBER: _ClassVar[int]
    END_ROW_FIELD_NUMBER: _ClassVar[int]
    SHARD_FIELD_NUMBER: _ClassVar[int]
    FIRST_PASS_FIELD_NUMBER: _ClassVar[int]
    SECOND_PASS_FIELD_NUMBER: _ClassVar[int]
    settings: str
    first_row: int
    end_row: int
    shard: CodeShard
    first_pass: FirstPass
    second_pass: SecondPass
    def __init__(self, settings: _Optional[str] = ..., first_row: _Optional[int] = ..., end_row: _Optional[int] = ..., shard: _Optional[_Union[CodeShard, _Mapping]] = ..., first_pass: _Optional[_Union[FirstPass, _Mapping]] = ..., second_pass: _Optional[_Union[SecondPass, _Mapping]] = ...) -> None: ...

class CodeShard(_message.Message):
    __slots__ = ("coefficients", "digest")
    COEFFICIENTS_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    coefficients: _containers.RepeatedScalarFieldContainer[float]
    digest: int
    def __init__(self, coefficients: _Optional[_Iterable[float]] = ..., digest: _Optional[int] = ...) -> None: ...

class FirstPass(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class SecondPass(_message.Message):
    __slots__ = ("seed", "by_copy", "with_pattern")
    SEED_FIELD_NUMBER: _ClassVar[int]
    BY_COPY_FIELD_NUMBER: _ClassVar[int]
    WITH_PATTERN_FIELD_NUMBER: _ClassVar[int]
    seed: int
    by_copy: bool
    with_pattern: bool
    def __init__(self, seed: _Optional[int] = ..., by_copy: bool = ..., with_pattern: bool = ...) -> None: ...

class NamedTensor(_message.Message):
    __slots__ = ("name", "values")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    name: str
    values: _tensor_pb2.Tensor
    def __init__(self, name: _Optional[str] = ..., values: _Optional[_Union[_tensor_pb2.Tensor, _Mapping]] = ...) -> None: ...

class FetchSourceResponse(_message.Message):
    __slots__ = ("task", "array", "fragment")
    TASK_FIELD_NUMBER: _ClassVar[int]
    ARRAY_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    task: SourceTask
    array: NamedTensor
    fragment: _tensor_pb2.Fragment
    def __init__(self, task: _Optional[_Union[SourceTask, _Mapping]] = ..., array: _Optional[_Union[NamedTensor, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class PassOutcome(_message.Message):
    __slots__ = ("pass_id", "error", "bad_data", "arrays")
    PASS_ID_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    BAD_DATA_FIELD_NUMBER: _ClassVar[int]
    ARRAYS_FIELD_NUMBER: _ClassVar[int]
    pass_id: str
    error: str
    bad_data: bool
    arrays: int
    def __init__(self, pass_id: _Optional[str] = ..., error: _Optional[str] = ..., bad_data: bool = ..., arrays: _Optional[int] = ...) -> None: ...

class ReportPassRequest(_message.Message):
    __slots__ = ("outcome", "array", "fragment")
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    ARRAY_FIELD_NUMBER: _ClassVar[int]
    FRAGMENT_FIELD_NUMBER: _ClassVar[int]
    outcome: PassOutcome
    array: NamedTensor
    fragment: _tensor_pb2.Fragment
    def __init__(self, outcome: _Optional[_Union[PassOutcome, _Mapping]] = ..., array: _Optional[_Union[NamedTensor, _Mapping]] = ..., fragment: _Optional[_Union[_tensor_pb2.Fragment, _Mapping]] = ...) -> None: ...

class ReportPassResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
