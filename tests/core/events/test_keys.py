import pytest

from densketch.events.keys import key_of, learn_key

EVENTS = [{"n": 1, "after": {"id": 1000 + 37 * n, "shop": f"s{n % 7}"}} for n in range(50)]


@pytest.mark.parametrize(
    "make",
    [
        lambda row: row["shop"].encode(),
        lambda row: b'{"id":%d}' % row["id"],
        lambda row: row["id"].to_bytes(8, "big"),
        lambda row: b"\0\0\0\0\x07\x04" + row["shop"].encode(),
    ],
)
def test_a_key_that_follows_a_field_is_made_from_it(make):
    rule = learn_key(EVENTS, [make(event["after"]) for event in EVENTS])
    row = {"id": 5, "shop": "s9"}
    assert key_of(rule, {"n": 1, "after": row}) == make(row)
    assert key_of(rule, {"after": None}) is None


@pytest.mark.parametrize("keys", [[None] * 50, [b"%d" % (n * n) for n in range(1, 51)]])
def test_other_keys_have_no_rule(keys):
    assert learn_key(EVENTS, keys) is None
