"""What a user can say about a file when it cannot be worked out. Loads nothing heavy."""

from dataclasses import dataclass
from typing import Literal

from densketch.errors import SettingsError
from densketch.settings import BadValues

FileFormat = Literal["csv", "jsonl"]
OutputFormat = Literal["csv", "jsonl", "parquet"]
DecimalMark = Literal["point", "comma"]

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    file_format: FileFormat | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    header: bool | None = None
    fields: tuple[str, ...] | None = None
    skip_lines: int | None = None
    missing: tuple[str, ...] = ()
    skip_bad: bool = False
    keep_totals: bool = False
    bad_values: BadValues | None = None

    def __post_init__(self) -> None:
        character = self.delimiter_character
        if character is not None and (
            len(character) != 1 or not character.isascii() or character in '"\r\n\0'
        ):
            raise SettingsError("--delimiter takes one ASCII character, or tab, space, comma or semicolon")

    @property
    def delimiter_character(self) -> str | None:
        return None if self.delimiter is None else _DELIMITER_NAMES.get(self.delimiter, self.delimiter)

    @property
    def decimal_character(self) -> str | None:
        return {"point": ".", "comma": ",", None: None}[self.decimal]


@dataclass(frozen=True, kw_only=True)
class FieldChoice:
    """The features (None: the numeric fields), and the fields that a consumer reads beside them."""

    features: tuple[str, ...] | None = None
    text: tuple[str, ...] | None = None
    segment_by: str | None = None
    time_field: str | None = None

    @property
    def reserved(self) -> list[str]:
        return [name for name in (self.segment_by, self.time_field) if name]


def position_name(index: int) -> str:
    return f"x{index}"
