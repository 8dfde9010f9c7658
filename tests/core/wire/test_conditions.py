import pytest

from densketch import Column
from densketch.errors import InputError
from densketch.wire.conditions import checked_where
from densketch.wire.parse import parse_request
from densketch.wire.protobuf import encode_request
from densketch.wire.requests import Request
from densketch_cli.options.conditions import format_conditions, parse_conditions

COLUMNS = (Column("age"), Column("kind", ("007", "7", "true")))


def through_protobuf(where):
    return parse_request(encode_request(Request(op="stats", where=where))).request.where


@pytest.mark.parametrize(
    ("where", "meant"),
    [
        ({"kind": "007", "age": "007"}, {"kind": "007", "age": (7, 7)}),
        ({"kind": 7, "age": (1.5, None)}, {"kind": "7", "age": (1.5, None)}),
        ({"kind": None, "age": None}, {"kind": None, "age": None}),
        ({"kind": ("007", "true")}, {"kind": ("007", "true")}),
        ({"kind": ("007", 7, None)}, {"kind": ("007", "7", None)}),
        ({"kind": "007, 7"}, {"kind": ("007", "7")}),
    ],
)
def test_a_condition_means_the_same_in_json_protobuf_and_a_flag(where, meant):
    for given in (where, through_protobuf(where), parse_conditions(format_conditions(where))):
        assert checked_where(given, COLUMNS) == meant


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"agee": 3}, "did you mean age"),
        ({"kind": "008"}, "did you mean 007"),
        ({"kind": (0, 1)}, "not a range"),
        ({"kind": ("007", "008")}, "no category '008'"),
        ({"age": ("1", "2")}, "holds numbers"),
        ({"age": (1, 2, 3)}, "each a number"),
        ({"age": "old"}, "holds numbers"),
        ({"age": "nan"}, "each a number"),
        ({"age": (2, 1)}, "reversed"),
    ],
)
def test_a_bad_condition_names_its_cause(where, words):
    with pytest.raises(InputError, match=words):
        checked_where(where, COLUMNS)
