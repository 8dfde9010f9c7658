"""Reads a message of one or more CSV lines."""

import csv
import io
import re

from densketch.limits import MAX_COLUMNS
from densketch.records.reasons import Reason
from densketch.records.values import excerpt
from densketch_consumer.decode.formats.json_text import decode_text
from densketch_consumer.decode.formats.tables import check_size
from densketch_consumer.decode.outcomes import BadRecord, Record, Skip

_QUOTED = re.compile(r'"[^"]*"')


def read_lines(message: bytes, header: list[str]) -> list[Record]:
    """A positional record for each line. A line that repeats `header` is skipped."""
    text = decode_text(message).strip("\r\n")
    if not text.strip() or text.startswith(("{", "[")):
        raise BadRecord(Reason.MALFORMED, f"not CSV: {excerpt(text)}")
    lines = _split(text)
    return [Skip.HEADER if line == header else line for line in lines]


def _split(text: str) -> list[list[str]]:
    unquoted = _QUOTED.sub("", text[: 2**16]) if '"' in text else text
    first_line = unquoted.partition("\n")[0]
    # The comma comes last, since beside another separator it is part of a number.
    separator = "\t" if "\t" in first_line else ";" if ";" in first_line else ","
    breaks = max(text.count("\n"), text.count("\r"))
    if len(text) > MAX_COLUMNS:
        check_size(breaks + 1, 1 + text.count(separator) // (breaks + 1))
    if not breaks and '"' not in text:
        return [[value.strip() for value in text.split(separator)]]
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        # A blank line is no record, but "" is one whose only value is missing.
        filled = (values for values in reader if len(values) > 1 or lines[reader.line_num - 1].strip())
        return [[value.strip() for value in values] for values in filled]
    except csv.Error as error:
        raise BadRecord(Reason.MALFORMED, f"not CSV ({error}): {excerpt(text)}") from None
