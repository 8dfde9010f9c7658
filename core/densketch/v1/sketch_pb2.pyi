from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class StoredSketch(_message.Message):
    __slots__ = ("configuration", "fingerprint", "n", "heap", "tail", "marginals", "residual", "lost_counters", "randomness", "roughness", "open_counts")
    CONFIGURATION_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    N_FIELD_NUMBER: _ClassVar[int]
    HEAP_FIELD_NUMBER: _ClassVar[int]
    TAIL_FIELD_NUMBER: _ClassVar[int]
    MARGINALS_FIELD_NUMBER: _ClassVar[int]
    RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    LOST_COUNTERS_FIELD_NUMBER: _ClassVar[int]
    RANDOMNESS_FIELD_NUMBER: _ClassVar[int]
    ROUGHNESS_FIELD_NUMBER: _ClassVar[int]
    OPEN_COUNTS_FIELD_NUMBER: _ClassVar[int]
    configuration: bytes
    fingerprint: bytes
    n: int
    heap: StoredEntries
    tail: StoredEntries
    marginals: StoredMarginals
    residual: bytes
    lost_counters: bool
    randomness: int
    roughness: bytes
    open_counts: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, configuration: _Optional[bytes] = ..., fingerprint: _Optional[bytes] = ..., n: _Optional[int] = ..., heap: _Optional[_Union[StoredEntries, _Mapping]] = ..., tail: _Optional[_Union[StoredEntries, _Mapping]] = ..., marginals: _Optional[_Union[StoredMarginals, _Mapping]] = ..., residual: _Optional[bytes] = ..., lost_counters: bool = ..., randomness: _Optional[int] = ..., roughness: _Optional[bytes] = ..., open_counts: _Optional[_Iterable[int]] = ...) -> None: ...

class StoredConfiguration(_message.Message):
    __slots__ = ("quantile", "regular", "aligned", "lsh", "dim", "repetitions", "buckets", "heap_size", "tail_size", "seed", "columns", "rules", "rules_off", "open_columns", "shape")
    QUANTILE_FIELD_NUMBER: _ClassVar[int]
    REGULAR_FIELD_NUMBER: _ClassVar[int]
    ALIGNED_FIELD_NUMBER: _ClassVar[int]
    LSH_FIELD_NUMBER: _ClassVar[int]
    DIM_FIELD_NUMBER: _ClassVar[int]
    REPETITIONS_FIELD_NUMBER: _ClassVar[int]
    BUCKETS_FIELD_NUMBER: _ClassVar[int]
    HEAP_SIZE_FIELD_NUMBER: _ClassVar[int]
    TAIL_SIZE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    RULES_FIELD_NUMBER: _ClassVar[int]
    RULES_OFF_FIELD_NUMBER: _ClassVar[int]
    OPEN_COLUMNS_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    quantile: StoredQuantileGrid
    regular: StoredRegularGrid
    aligned: StoredAlignedGrid
    lsh: StoredLshGrid
    dim: int
    repetitions: int
    buckets: int
    heap_size: int
    tail_size: int
    seed: int
    columns: bytes
    rules: _containers.RepeatedCompositeFieldContainer[StoredFormula]
    rules_off: bool
    open_columns: _containers.RepeatedCompositeFieldContainer[StoredOpenColumn]
    shape: bytes
    def __init__(self, quantile: _Optional[_Union[StoredQuantileGrid, _Mapping]] = ..., regular: _Optional[_Union[StoredRegularGrid, _Mapping]] = ..., aligned: _Optional[_Union[StoredAlignedGrid, _Mapping]] = ..., lsh: _Optional[_Union[StoredLshGrid, _Mapping]] = ..., dim: _Optional[int] = ..., repetitions: _Optional[int] = ..., buckets: _Optional[int] = ..., heap_size: _Optional[int] = ..., tail_size: _Optional[int] = ..., seed: _Optional[int] = ..., columns: _Optional[bytes] = ..., rules: _Optional[_Iterable[_Union[StoredFormula, _Mapping]]] = ..., rules_off: bool = ..., open_columns: _Optional[_Iterable[_Union[StoredOpenColumn, _Mapping]]] = ..., shape: _Optional[bytes] = ...) -> None: ...

class StoredOpenColumn(_message.Message):
    __slots__ = ("column", "limit", "categories")
    COLUMN_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    CATEGORIES_FIELD_NUMBER: _ClassVar[int]
    column: int
    limit: int
    categories: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, column: _Optional[int] = ..., limit: _Optional[int] = ..., categories: _Optional[_Iterable[str]] = ...) -> None: ...

class StoredFormula(_message.Message):
    __slots__ = ("target", "terms", "constant", "rounding", "step", "scale")
    TARGET_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    CONSTANT_FIELD_NUMBER: _ClassVar[int]
    ROUNDING_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    target: int
    terms: _containers.RepeatedCompositeFieldContainer[StoredTerm]
    constant: float
    rounding: int
    step: float
    scale: float
    def __init__(self, target: _Optional[int] = ..., terms: _Optional[_Iterable[_Union[StoredTerm, _Mapping]]] = ..., constant: _Optional[float] = ..., rounding: _Optional[int] = ..., step: _Optional[float] = ..., scale: _Optional[float] = ...) -> None: ...

class StoredTerm(_message.Message):
    __slots__ = ("factors", "divisors", "coefficient", "is_optional", "rates")
    FACTORS_FIELD_NUMBER: _ClassVar[int]
    DIVISORS_FIELD_NUMBER: _ClassVar[int]
    COEFFICIENT_FIELD_NUMBER: _ClassVar[int]
    IS_OPTIONAL_FIELD_NUMBER: _ClassVar[int]
    RATES_FIELD_NUMBER: _ClassVar[int]
    factors: _containers.RepeatedScalarFieldContainer[int]
    divisors: _containers.RepeatedScalarFieldContainer[int]
    coefficient: float
    is_optional: bool
    rates: StoredRates
    def __init__(self, factors: _Optional[_Iterable[int]] = ..., divisors: _Optional[_Iterable[int]] = ..., coefficient: _Optional[float] = ..., is_optional: bool = ..., rates: _Optional[_Union[StoredRates, _Mapping]] = ...) -> None: ...

class StoredRates(_message.Message):
    __slots__ = ("column", "keys", "rates")
    COLUMN_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    RATES_FIELD_NUMBER: _ClassVar[int]
    column: int
    keys: _containers.RepeatedScalarFieldContainer[float]
    rates: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, column: _Optional[int] = ..., keys: _Optional[_Iterable[float]] = ..., rates: _Optional[_Iterable[float]] = ...) -> None: ...

class StoredQuantileGrid(_message.Message):
    __slots__ = ("knot_counts", "knots", "kinds", "outer")
    KNOT_COUNTS_FIELD_NUMBER: _ClassVar[int]
    KNOTS_FIELD_NUMBER: _ClassVar[int]
    KINDS_FIELD_NUMBER: _ClassVar[int]
    OUTER_FIELD_NUMBER: _ClassVar[int]
    knot_counts: bytes
    knots: bytes
    kinds: bytes
    outer: bytes
    def __init__(self, knot_counts: _Optional[bytes] = ..., knots: _Optional[bytes] = ..., kinds: _Optional[bytes] = ..., outer: _Optional[bytes] = ...) -> None: ...

class StoredRegularGrid(_message.Message):
    __slots__ = ("width",)
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    width: float
    def __init__(self, width: _Optional[float] = ...) -> None: ...

class StoredAlignedGrid(_message.Message):
    __slots__ = ("widths",)
    WIDTHS_FIELD_NUMBER: _ClassVar[int]
    widths: bytes
    def __init__(self, widths: _Optional[bytes] = ...) -> None: ...

class StoredLshGrid(_message.Message):
    __slots__ = ("width", "norm", "seed", "matrix", "offsets")
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    NORM_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    MATRIX_FIELD_NUMBER: _ClassVar[int]
    OFFSETS_FIELD_NUMBER: _ClassVar[int]
    width: float
    norm: int
    seed: int
    matrix: bytes
    offsets: bytes
    def __init__(self, width: _Optional[float] = ..., norm: _Optional[int] = ..., seed: _Optional[int] = ..., matrix: _Optional[bytes] = ..., offsets: _Optional[bytes] = ...) -> None: ...

class StoredColumns(_message.Message):
    __slots__ = ("names", "category_counts", "categories")
    NAMES_FIELD_NUMBER: _ClassVar[int]
    CATEGORY_COUNTS_FIELD_NUMBER: _ClassVar[int]
    CATEGORIES_FIELD_NUMBER: _ClassVar[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    category_counts: _containers.RepeatedScalarFieldContainer[int]
    categories: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, names: _Optional[_Iterable[str]] = ..., category_counts: _Optional[_Iterable[int]] = ..., categories: _Optional[_Iterable[str]] = ...) -> None: ...

class StoredEntries(_message.Message):
    __slots__ = ("count", "bins", "weights")
    COUNT_FIELD_NUMBER: _ClassVar[int]
    BINS_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    count: int
    bins: bytes
    weights: bytes
    def __init__(self, count: _Optional[int] = ..., bins: _Optional[bytes] = ..., weights: _Optional[bytes] = ...) -> None: ...

class StoredMarginals(_message.Message):
    __slots__ = ("occupied", "cell_steps", "counts", "sums", "minimum", "maximum", "fractional", "products", "steps")
    OCCUPIED_FIELD_NUMBER: _ClassVar[int]
    CELL_STEPS_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    SUMS_FIELD_NUMBER: _ClassVar[int]
    MINIMUM_FIELD_NUMBER: _ClassVar[int]
    MAXIMUM_FIELD_NUMBER: _ClassVar[int]
    FRACTIONAL_FIELD_NUMBER: _ClassVar[int]
    PRODUCTS_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    occupied: int
    cell_steps: bytes
    counts: bytes
    sums: bytes
    minimum: bytes
    maximum: bytes
    fractional: bytes
    products: bytes
    steps: bytes
    def __init__(self, occupied: _Optional[int] = ..., cell_steps: _Optional[bytes] = ..., counts: _Optional[bytes] = ..., sums: _Optional[bytes] = ..., minimum: _Optional[bytes] = ..., maximum: _Optional[bytes] = ..., fractional: _Optional[bytes] = ..., products: _Optional[bytes] = ..., steps: _Optional[bytes] = ...) -> None: ...
