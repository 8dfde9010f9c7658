"""What a sample of one window's records says of every field. proto/densketch/v1/fields.proto has its form."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

from google.protobuf.message import DecodeError, Message

from densketch.errors import FormatError
from densketch.v1 import fields_pb2

NULL, EMPTY = "null", "empty"

Counts: TypeAlias = dict[str, dict[str, int]]
M = TypeVar("M", bound=Message)


def pack(message: Message) -> bytes:
    return zlib.compress(message.SerializeToString(deterministic=True), 1)


def unpack(blob: bytes, kind: type[M]) -> M:
    """No bytes are an empty message."""
    try:
        return kind.FromString(blob and zlib.decompress(blob))
    except (zlib.error, DecodeError) as error:
        raise FormatError(f"the stored {kind.DESCRIPTOR.name} is damaged: {error}") from error


@dataclass
class FieldSample:
    """`types` and `texts` hold weights, by field and then by label."""

    total: int = 0
    squares: int = 0
    types: Counts = field(default_factory=dict)
    texts: Counts = field(default_factory=dict)

    @property
    def worth(self) -> float:
        """The number of equally weighted records that would be as precise."""
        return self.total**2 / self.squares if self.squares else 0.0

    def filled(self, name: str) -> float:
        """The share of the records in which a field has a value."""
        types = self.types.get(name, {})
        return sum(types[label] for label in types.keys() - {NULL, EMPTY}) / (self.total or 1)

    @classmethod
    def merged(cls, samples: Iterable["FieldSample"]) -> "FieldSample":
        whole = cls()
        for sample in samples:
            whole.total += sample.total
            whole.squares += sample.squares
            for ours, theirs in ((whole.types, sample.types), (whole.texts, sample.texts)):
                for name, weights in theirs.items():
                    known = ours.setdefault(name, {})
                    known.update({label: known.get(label, 0) + weight for label, weight in weights.items()})
        return whole

    def to_bytes(self) -> bytes:
        stored = fields_pb2.FieldSample(total=self.total, squares=self.squares)
        for name in sorted(self.types):
            stored.fields.add(name=name, types=self.types[name], texts=self.texts.get(name))
        return pack(stored)

    @classmethod
    def from_bytes(cls, blob: bytes) -> "FieldSample":
        stored = unpack(blob, fields_pb2.FieldSample)
        types = {each.name: dict(each.types) for each in stored.fields}
        texts = {each.name: dict(each.texts) for each in stored.fields if each.texts}
        return cls(stored.total, stored.squares, types, texts)
