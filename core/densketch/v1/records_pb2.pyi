from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Record(_message.Message):
    __slots__ = ("batch", "sketch")
    BATCH_FIELD_NUMBER: _ClassVar[int]
    SKETCH_FIELD_NUMBER: _ClassVar[int]
    batch: Batch
    sketch: EdgeSketch
    def __init__(self, batch: _Optional[_Union[Batch, _Mapping]] = ..., sketch: _Optional[_Union[EdgeSketch, _Mapping]] = ...) -> None: ...

class Batch(_message.Message):
    __slots__ = ("rows", "width", "columns", "texts", "segments", "times", "float32", "float64")
    ROWS_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    TEXTS_FIELD_NUMBER: _ClassVar[int]
    SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    TIMES_FIELD_NUMBER: _ClassVar[int]
    FLOAT32_FIELD_NUMBER: _ClassVar[int]
    FLOAT64_FIELD_NUMBER: _ClassVar[int]
    rows: int
    width: int
    columns: _containers.RepeatedScalarFieldContainer[str]
    texts: _containers.RepeatedCompositeFieldContainer[TextColumn]
    segments: TextColumn
    times: bytes
    float32: bytes
    float64: bytes
    def __init__(self, rows: _Optional[int] = ..., width: _Optional[int] = ..., columns: _Optional[_Iterable[str]] = ..., texts: _Optional[_Iterable[_Union[TextColumn, _Mapping]]] = ..., segments: _Optional[_Union[TextColumn, _Mapping]] = ..., times: _Optional[bytes] = ..., float32: _Optional[bytes] = ..., float64: _Optional[bytes] = ...) -> None: ...

class TextColumn(_message.Message):
    __slots__ = ("name", "values", "codes")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    CODES_FIELD_NUMBER: _ClassVar[int]
    name: str
    values: _containers.RepeatedScalarFieldContainer[str]
    codes: bytes
    def __init__(self, name: _Optional[str] = ..., values: _Optional[_Iterable[str]] = ..., codes: _Optional[bytes] = ...) -> None: ...

class EdgeSketch(_message.Message):
    __slots__ = ("sketch", "segment", "time")
    SKETCH_FIELD_NUMBER: _ClassVar[int]
    SEGMENT_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    sketch: bytes
    segment: str
    time: float
    def __init__(self, sketch: _Optional[bytes] = ..., segment: _Optional[str] = ..., time: _Optional[float] = ...) -> None: ...
