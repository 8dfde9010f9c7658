"""Why a record is rejected, and what to do about it. The strings are stored, and are metric labels."""

from enum import StrEnum

from densketch.limits import MAX_JSON_DEPTH


class Reason(StrEnum):
    MALFORMED = "malformed"
    BAD_ENCODING = "bad_encoding"
    NO_FEATURES = "no_features"
    NOT_A_NUMBER = "not_a_number"
    BAD_TEXT = "bad_text"
    INFINITE = "infinite"
    MISSING_VALUE = "missing_value"
    WRONG_LENGTH = "wrong_length"
    AMBIGUOUS = "ambiguous"
    TOO_LARGE = "too_large"
    TOO_DEEP = "too_deep"
    NO_REGISTRY = "no_registry"
    BAD_SCHEMA = "bad_schema"
    BAD_SKETCH = "bad_sketch"


ADVICE: dict[str, str] = {
    Reason.MALFORMED: "The messages are not what --format says. Try --format csv, float32 or float64.",
    Reason.BAD_ENCODING: "Text must be UTF-8, UTF-16 or UTF-32. Change the producer's character set.",
    Reason.NO_FEATURES: "The records have none of the features. Rebuild with other --features.",
    Reason.NOT_A_NUMBER: "A feature is no number. Mend the producer, or rebuild with --bad-values missing.",
    Reason.BAD_TEXT: "A text feature or the --segment-by field holds an object, an array or broken Unicode.",
    Reason.INFINITE: "A feature is infinite. Send null instead, or rebuild with --bad-values missing.",
    Reason.MISSING_VALUE: "This grid takes no missing values. Use the default --grid, or fewer --features.",
    Reason.WRONG_LENGTH: "An array or line has another number of values than the stream's. Check --fields.",
    Reason.AMBIGUOUS: "A record gives one field two values, as a dotted key and a nested one. Drop either.",
    Reason.TOO_LARGE: "A message is past a limit on bytes, rows, values or columns. Send smaller ones.",
    Reason.TOO_DEEP: f"JSON is nested more than {MAX_JSON_DEPTH} levels deep. Flatten it.",
    Reason.NO_REGISTRY: "The messages start as a Schema Registry's do. Give --schema-registry, or --format.",
    Reason.BAD_SCHEMA: "The registry has no usable schema for the records. Check --schema-registry.",
    Reason.BAD_SKETCH: "A sketch is damaged or has another configuration. Start from Client.empty_sketch().",
}
