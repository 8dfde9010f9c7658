from pathlib import Path

import pytest

from densketch import Column
from densketch.stream.definition import Definition, Reading, Start
from tests.consumer.decode.streams import template_for

GOLDEN = Path(__file__).parent / "golden" / "v2-reading.definition"
START = Start("first", {0: 7, 1: 2**40})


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


@pytest.mark.parametrize(
    ("given", "version"), [({"refit_at": 9, "is_refit": True}, 1), ({"start": START}, 2)]
)
def test_a_start_needs_version_2_and_a_refit_does_not(given, version):
    blob = Definition(id="d", topic="t", template=template_for([Column("price")]), **given).to_bytes()
    assert blob[4] == version
    assert given.items() <= vars(Definition.from_bytes(blob)).items()


def test_the_golden_start_holds_for_its_own_topic_alone():
    start = Definition.from_bytes(GOLDEN.with_name("v2-start.definition").read_bytes()).start
    assert [start.offset(*each) for each in [(1, "first"), (2, "first"), (1, "second")]] == [2**40, 0, 0]
