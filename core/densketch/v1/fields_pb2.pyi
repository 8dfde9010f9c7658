from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class FieldSample(_message.Message):
    __slots__ = ("total", "squares", "fields")
    class Field(_message.Message):
        __slots__ = ("name", "types", "texts")
        class TypesEntry(_message.Message):
            __slots__ = ("key", "value")
            KEY_FIELD_NUMBER: _ClassVar[int]
            VALUE_FIELD_NUMBER: _ClassVar[int]
            key: str
            value: int
            def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
        class TextsEntry(_message.Message):
            __slots__ = ("key", "value")
            KEY_FIELD_NUMBER: _ClassVar[int]
            VALUE_FIELD_NUMBER: _ClassVar[int]
            key: str
            value: int
            def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
        NAME_FIELD_NUMBER: _ClassVar[int]
        TYPES_FIELD_NUMBER: _ClassVar[int]
        TEXTS_FIELD_NUMBER: _ClassVar[int]
        name: str
        types: _containers.ScalarMap[str, int]
        texts: _containers.ScalarMap[str, int]
        def __init__(self, name: _Optional[str] = ..., types: _Optional[_Mapping[str, int]] = ..., texts: _Optional[_Mapping[str, int]] = ...) -> None: ...
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    SQUARES_FIELD_NUMBER: _ClassVar[int]
    FIELDS_FIELD_NUMBER: _ClassVar[int]
    total: int
    squares: int
    fields: _containers.RepeatedCompositeFieldContainer[FieldSample.Field]
    def __init__(self, total: _Optional[int] = ..., squares: _Optional[int] = ..., fields: _Optional[_Iterable[_Union[FieldSample.Field, _Mapping]]] = ...) -> None: ...

class FieldBook(_message.Message):
    __slots__ = ("fields",)
    class Candidate(_message.Message):
        __slots__ = ("hash", "credit", "window", "weight")
        HASH_FIELD_NUMBER: _ClassVar[int]
        CREDIT_FIELD_NUMBER: _ClassVar[int]
        WINDOW_FIELD_NUMBER: _ClassVar[int]
        WEIGHT_FIELD_NUMBER: _ClassVar[int]
        hash: int
        credit: int
        window: int
        weight: int
        def __init__(self, hash: _Optional[int] = ..., credit: _Optional[int] = ..., window: _Optional[int] = ..., weight: _Optional[int] = ...) -> None: ...
    class Field(_message.Message):
        __slots__ = ("name", "window", "is_closed", "texts_seen", "frequent", "candidates")
        class FrequentEntry(_message.Message):
            __slots__ = ("key", "value")
            KEY_FIELD_NUMBER: _ClassVar[int]
            VALUE_FIELD_NUMBER: _ClassVar[int]
            key: str
            value: int
            def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
        NAME_FIELD_NUMBER: _ClassVar[int]
        WINDOW_FIELD_NUMBER: _ClassVar[int]
        IS_CLOSED_FIELD_NUMBER: _ClassVar[int]
        TEXTS_SEEN_FIELD_NUMBER: _ClassVar[int]
        FREQUENT_FIELD_NUMBER: _ClassVar[int]
        CANDIDATES_FIELD_NUMBER: _ClassVar[int]
        name: str
        window: int
        is_closed: bool
        texts_seen: int
        frequent: _containers.ScalarMap[str, int]
        candidates: _containers.RepeatedCompositeFieldContainer[FieldBook.Candidate]
        def __init__(self, name: _Optional[str] = ..., window: _Optional[int] = ..., is_closed: bool = ..., texts_seen: _Optional[int] = ..., frequent: _Optional[_Mapping[str, int]] = ..., candidates: _Optional[_Iterable[_Union[FieldBook.Candidate, _Mapping]]] = ...) -> None: ...
    FIELDS_FIELD_NUMBER: _ClassVar[int]
    fields: _containers.RepeatedCompositeFieldContainer[FieldBook.Field]
    def __init__(self, fields: _Optional[_Iterable[_Union[FieldBook.Field, _Mapping]]] = ...) -> None: ...
