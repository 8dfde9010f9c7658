"""What a stream's events look like, and which columns of its sketch carry each part of them.

    role       its column holds               a generated event gets
    number     the number                     the sampled number
    text       the text's code                the sampled text
    time       seconds since another time     that time plus the sampled distance; the first is stamped
    array      its length, if that varies     so many elements; the first few have columns of their own
    object     -                              its fields, in the producer's order
    id         -                              a fresh one of the same form
    constant   -                              a placeholder for free text, or a part of an envelope

Beside its value, a field has a form in each event: absent, null, quoted, a time's layout, an order of keys.
Mostly that is its `usual` form, or its `missing` one where its column is NaN. All exceptions are listed in
the text column `(form)`, as in {"note":"absent"}, so they are sketched jointly with the values.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal

import msgspec

from densketch.errors import FormatError, InputError, NewerFormatError
from densketch.sketch import DensitySketch

VERSION = 1
USUAL = "usual"

# The forms without a value are ABSENT, NULL, and the JSON of a string that means "missing", such as "NA".
ABSENT = "absent"
NULL = "null"
# The forms with one are these, a time's layout, and the JSON list of an object's keys in an odd order.
BARE = "bare"
QUOTED = "quoted"
BOOLEAN = "boolean"
QUOTED_BOOLEAN = "quoted boolean"

Role = Literal["object", "array", "number", "text", "time", "id", "constant", "record"]


def lacks_value(form: str) -> bool:
    return form in (ABSENT, NULL) or form.startswith('"')


class IdForm(msgspec.Struct, kw_only=True, omit_defaults=True):
    """A number between a prefix and a suffix, or else a character from each of the `alphabets`."""

    prefix: str = ""
    suffix: str = ""
    low: int = 0
    high: int = 0
    padding: int = 0
    top: int | None = None  # the greatest number that keeps the form
    stride: float = 0.0  # how far a counter moves from one event to the next; 0 if it is no counter
    alphabets: tuple[str, ...] = ()
    pool: int = 0  # how many ids the events draw on; 0 if new ones keep coming
    salt: int = 0  # equal in fields that hold the same id


class Field(msgspec.Struct, kw_only=True, omit_defaults=True):
    role: Role
    name: str = ""
    children: dict[str, "Field"] = {}
    usual: str = BARE
    missing: str | None = None
    column: int | None = None
    form_column: int = 0
    typical: float = 0.0  # stands in when an event needs a value and no sampled row has one
    example: Any = None  # a constant's value
    integers: bool = False  # whole numbers are written without a point
    decimals: int | None = None  # of a quoted number, if that is fixed
    longest: int = 0  # of an array
    keeps_order: bool = True  # of an object's keys
    after: str | None = None  # the time that this one's distance is taken from
    tick: int = 1  # microseconds
    day_first: bool = False
    id: IdForm | None = None
    # How the producer dressed a value that the decoder gave plain: in base64, and inside objects.
    base64_scale: int | None = None
    wrapping: tuple[tuple[str, dict[str, Any]], ...] = ()  # innermost first: its key, and all the object

    def walk(self) -> Iterator["Field"]:
        yield self
        for child in self.children.values():
            yield from child.walk()


class KeyRule(msgspec.Struct):
    """A message's key is a field of its event, encoded, between these bytes."""

    path: tuple[str, ...]
    encoding: str
    prefix: bytes
    suffix: bytes


class WriterSchema(msgspec.Struct, kw_only=True):
    """A registry's schema, for events with these `fields`. `frame` names it, in front or in a header."""

    kind: str
    text: str
    references: dict[str, str]
    frame: bytes
    in_header: bool = False
    fields: tuple[str, ...] = ()


class Packaging(msgspec.Struct, omit_defaults=True):
    """What it takes to make a message of an event. It holds no value of any record."""

    key: KeyRule | None = None
    schemas: tuple[WriterSchema, ...] = ()


class Shape(msgspec.Struct, kw_only=True, omit_defaults=True):
    """`envelope` has one field of the role "record", where the record goes. `fitted` counts those seen."""

    version: int
    record: Field
    dim: int
    fitted: int
    positional: bool = False
    envelope: Field | None = None
    packaging: Packaging = msgspec.field(default_factory=Packaging)

    def to_bytes(self) -> bytes:
        return msgspec.json.encode(self)


def shape_of(sketch: DensitySketch) -> Shape:
    """The shape that a sketch carries. It is shared, and must not be changed."""
    if not sketch.shape:
        raise InputError("the sketch does not know the shape of its events; build it with --events")
    shape = _decoded(sketch.shape)
    if shape.dim != sketch.dim:
        raise FormatError("the sketch is malformed: the shape of its events does not fit its columns")
    return shape


class _Versioned(msgspec.Struct):
    version: int


@lru_cache(maxsize=16)
def _decoded(stored: bytes) -> Shape:
    try:
        if (version := msgspec.json.decode(stored, type=_Versioned).version) > VERSION:
            raise NewerFormatError(f"the events' shape has version {version}, this release reads {VERSION}")
        shape = msgspec.json.decode(stored, type=Shape)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise FormatError(f"the shape of the sketch's events is malformed: {error}") from None
    for field in shape.record.walk():
        if not all(0 <= column < shape.dim for column in (field.column or 0, field.form_column)):
            raise FormatError(f"the shape of the sketch's events has no column for {field.name!r}")
    return shape
