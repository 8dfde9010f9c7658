from pathlib import Path

import pytest

from densketch import Column
from densketch.stream.definition import Definition, Reading
from tests.consumer.decode.streams import template_for

GOLDEN = Path(__file__).parent / "golden" / "v2-reading.definition"


@pytest.mark.parametrize(
    ("reading", "version"),
    [(Reading(text=("zip",)), 1), (Reading(bad_values="missing"), 2), (Reading(unwraps=True), 2)],
)
def test_version_2_is_written_only_where_version_1_would_be_misread(reading, version):
    blob = Definition(
        id="d", topic="t", template=template_for([Column("zip", ())]), reading=reading
    ).to_bytes()
    stored = Definition.from_bytes(blob)
    assert (blob[4], stored.reading, stored.columns) == (version, reading, (Column("zip", ()),))


def test_the_golden_definition_opens():
    stored = Definition.from_bytes(GOLDEN.read_bytes())
    assert stored.reading == Reading(text=("zip",), bad_values="missing", unwraps=True)
    assert stored.columns == (Column("price"), Column("zip", ("05675", "10001")))
