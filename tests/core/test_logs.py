import json
import logging

from densketch.logs import EventFormatter, Throttle, fields

FORGERY = 'é\n2026-01-01 error forged \x1b[2J\x9b\u202e "quoted"'


def line(log_format):
    record = logging.makeLogRecord({"msg": "rejected", "levelname": "WARNING", **fields(detail=FORGERY)})
    return EventFormatter(log_format).format(record)


def test_users_text_stays_one_printable_line():
    assert line("text").isprintable()
    assert 'warning rejected detail="é\\n2026' in line("text")


def test_json_lines_give_the_text_back():
    assert line("json").isprintable()
    assert (
        json.loads(line("json")).items()
        >= {"level": "warning", "message": "rejected", "detail": FORGERY}.items()
    )


def test_a_throttle_passes_the_first_of_each_kind_and_then_one_a_period():
    throttle = Throttle(60)
    events = [("a", 0), ("a", 59), ("b", 59), ("a", 60), ("a", 61)]
    assert [throttle.allows(*event) for event in events] == [True, False, True, True, False]
