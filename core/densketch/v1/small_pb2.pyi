from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class SmallSketch(_message.Message):
    __slots__ = ("configuration", "axes", "n", "randomness", "totals", "bins", "weight", "captured", "roughness", "fingerprint", "open_counts")
    CONFIGURATION_FIELD_NUMBER: _ClassVar[int]
    AXES_FIELD_NUMBER: _ClassVar[int]
    N_FIELD_NUMBER: _ClassVar[int]
    RANDOMNESS_FIELD_NUMBER: _ClassVar[int]
    TOTALS_FIELD_NUMBER: _ClassVar[int]
    BINS_FIELD_NUMBER: _ClassVar[int]
    WEIGHT_FIELD_NUMBER: _ClassVar[int]
    CAPTURED_FIELD_NUMBER: _ClassVar[int]
    ROUGHNESS_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    OPEN_COUNTS_FIELD_NUMBER: _ClassVar[int]
    configuration: bytes
    axes: SmallAxes
    n: int
    randomness: int
    totals: SmallTotals
    bins: SmallBins
    weight: int
    captured: int
    roughness: SmallDecimals
    fingerprint: bytes
    open_counts: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, configuration: _Optional[bytes] = ..., axes: _Optional[_Union[SmallAxes, _Mapping]] = ..., n: _Optional[int] = ..., randomness: _Optional[int] = ..., totals: _Optional[_Union[SmallTotals, _Mapping]] = ..., bins: _Optional[_Union[SmallBins, _Mapping]] = ..., weight: _Optional[int] = ..., captured: _Optional[int] = ..., roughness: _Optional[_Union[SmallDecimals, _Mapping]] = ..., fingerprint: _Optional[bytes] = ..., open_counts: _Optional[_Iterable[int]] = ...) -> None: ...

class SmallDecimals(_message.Message):
    __slots__ = ("forms", "numbers")
    FORMS_FIELD_NUMBER: _ClassVar[int]
    NUMBERS_FIELD_NUMBER: _ClassVar[int]
    forms: bytes
    numbers: bytes
    def __init__(self, forms: _Optional[bytes] = ..., numbers: _Optional[bytes] = ...) -> None: ...

class SmallAxes(_message.Message):
    __slots__ = ("knot_counts", "outer", "knots", "kinds")
    KNOT_COUNTS_FIELD_NUMBER: _ClassVar[int]
    OUTER_FIELD_NUMBER: _ClassVar[int]
    KNOTS_FIELD_NUMBER: _ClassVar[int]
    KINDS_FIELD_NUMBER: _ClassVar[int]
    knot_counts: bytes
    outer: bytes
    knots: SmallDecimals
    kinds: bytes
    def __init__(self, knot_counts: _Optional[bytes] = ..., outer: _Optional[bytes] = ..., knots: _Optional[_Union[SmallDecimals, _Mapping]] = ..., kinds: _Optional[bytes] = ...) -> None: ...

class SmallTotals(_message.Message):
    __slots__ = ("coarseness", "missing", "fractional", "ranges", "listed", "skips", "pooled", "rungs", "means", "sole_values", "spreads", "correlations", "steps")
    COARSENESS_FIELD_NUMBER: _ClassVar[int]
    MISSING_FIELD_NUMBER: _ClassVar[int]
    FRACTIONAL_FIELD_NUMBER: _ClassVar[int]
    RANGES_FIELD_NUMBER: _ClassVar[int]
    LISTED_FIELD_NUMBER: _ClassVar[int]
    SKIPS_FIELD_NUMBER: _ClassVar[int]
    POOLED_FIELD_NUMBER: _ClassVar[int]
    RUNGS_FIELD_NUMBER: _ClassVar[int]
    MEANS_FIELD_NUMBER: _ClassVar[int]
    SOLE_VALUES_FIELD_NUMBER: _ClassVar[int]
    SPREADS_FIELD_NUMBER: _ClassVar[int]
    CORRELATIONS_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    coarseness: int
    missing: bytes
    fractional: bytes
    ranges: SmallDecimals
    listed: bytes
    skips: bytes
    pooled: bytes
    rungs: bytes
    means: bytes
    sole_values: SmallDecimals
    spreads: SmallDecimals
    correlations: bytes
    steps: SmallDecimals
    def __init__(self, coarseness: _Optional[int] = ..., missing: _Optional[bytes] = ..., fractional: _Optional[bytes] = ..., ranges: _Optional[_Union[SmallDecimals, _Mapping]] = ..., listed: _Optional[bytes] = ..., skips: _Optional[bytes] = ..., pooled: _Optional[bytes] = ..., rungs: _Optional[bytes] = ..., means: _Optional[bytes] = ..., sole_values: _Optional[_Union[SmallDecimals, _Mapping]] = ..., spreads: _Optional[_Union[SmallDecimals, _Mapping]] = ..., correlations: _Optional[bytes] = ..., steps: _Optional[_Union[SmallDecimals, _Mapping]] = ...) -> None: ...

class SmallBins(_message.Message):
    __slots__ = ("count", "opens_group", "index_counts", "index_steps", "order", "parents", "table", "unit", "halvings", "multiples")
    COUNT_FIELD_NUMBER: _ClassVar[int]
    OPENS_GROUP_FIELD_NUMBER: _ClassVar[int]
    INDEX_COUNTS_FIELD_NUMBER: _ClassVar[int]
    INDEX_STEPS_FIELD_NUMBER: _ClassVar[int]
    ORDER_FIELD_NUMBER: _ClassVar[int]
    PARENTS_FIELD_NUMBER: _ClassVar[int]
    TABLE_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    HALVINGS_FIELD_NUMBER: _ClassVar[int]
    MULTIPLES_FIELD_NUMBER: _ClassVar[int]
    count: int
    opens_group: bytes
    index_counts: bytes
    index_steps: bytes
    order: bytes
    parents: bytes
    table: bytes
    unit: float
    halvings: bytes
    multiples: bytes
    def __init__(self, count: _Optional[int] = ..., opens_group: _Optional[bytes] = ..., index_counts: _Optional[bytes] = ..., index_steps: _Optional[bytes] = ..., order: _Optional[bytes] = ..., parents: _Optional[bytes] = ..., table: _Optional[bytes] = ..., unit: _Optional[float] = ..., halvings: _Optional[bytes] = ..., multiples: _Optional[bytes] = ...) -> None: ...
