"""The texts that a stream meets after its first records, in one list that all of its shards share.

The list is a chain of entries, each adding some texts to some columns. A mark is the digest of the chain up
to an entry, so equal marks mean equal codes. A shard's state holds the mark that its sketches rely on, and is
written only while the store has that mark. So if the store goes back in time and gives a code to another
text, a shard that counted under the old one is refused, and starts again from its last snapshot.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

import msgspec

from densketch.errors import FormatError, UnavailableError
from densketch.sketch import Column

START = ""

# Takes a mark, and an entry to append if the chain still ends there (or no bytes). Gives some of the entries
# after the mark, none at the chain's end, or None if the chain has no such mark.
Exchange: TypeAlias = Callable[[str, bytes], list[bytes] | None]

_read_entry = msgspec.json.Decoder(dict[int, list[str]]).decode


class NamesLostError(UnavailableError):
    """The store has gone back in time, and the book with it. Codes given before may now be wrong."""


def _alone(mark: str, entry: bytes) -> list[bytes]:
    return [entry] if entry else []


class NameBook:
    """A copy of the list. Without an `exchange` there is nobody to share it with, as when a file is read."""

    def __init__(self, columns: tuple[Column, ...], exchange: Exchange = _alone) -> None:
        self._first_columns, self._exchange = columns, exchange
        self.columns, self.mark, self._marks = columns, START, {START}

    def holds(self, mark: str) -> bool:
        return mark in self._marks

    def refresh(self) -> None:
        while self._follow(b""):
            pass

    def admit(self, texts: Mapping[int, Iterable[str]]) -> None:
        """See that these texts, by column, have codes, as far as there is room."""
        while new := {at: found for at, each in texts.items() if (found := self.columns[at].unnamed(each))}:
            self._follow(msgspec.json.encode(new))

    def _follow(self, offered: bytes) -> bool:
        entries = self._exchange(self.mark, offered)
        if entries is None:
            self.columns, self.mark, self._marks = self._first_columns, START, {START}
            raise NamesLostError("the store has lost its latest texts, which will be named again")
        added: dict[int, list[str]] = {}
        marks = [self.mark]
        for entry in entries:
            try:
                for at, texts in _read_entry(entry).items():
                    added.setdefault(at, []).extend(texts)
            except msgspec.MsgspecError:
                raise FormatError("the stream's list of texts is damaged") from None
            marks.append(hashlib.sha1(marks[-1].encode() + entry, usedforsecurity=False).hexdigest())
        if entries:
            self.columns = tuple(each.with_names(added.get(at, ())) for at, each in enumerate(self.columns))
            self.mark = marks[-1]
            self._marks.update(marks)
        return bool(entries)
