"""Whatever is read in bulk is read as it is one by one, and its numbers as float() reads them."""

import json
import math
import random
import struct
from decimal import ROUND_DOWN, ROUND_UP, Context, Decimal
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from densketch.limits import MAX_MESSAGE_BYTES
from densketch_consumer.decode.bulk import reader, way
from tests.consumer.decode.streams import decode_counting, decoder_for, one_by_one_decoder, outcomes, teach
from tests.consumer.decode.test_fuzz import ODD_TOKENS, STREAMS, texts


def connect(field):
    return '{"schema":{"type":"struct","fields":[' + field + ']},"payload":{"a":@,"b":@,"s":@,"t":@}}'


FORMS = [
    '{"a":@,"b":@,"s":@,"t":@}',
    '{"a":@,"x":@}\n',
    '{ "t" : @, "a long key, é": [@, {"a": @}], "\\u0061": @,\n"b": @, "a": @ }',
    '{"a":@,"p":{"a":@,"s":@,"t":@},"v":[@,@]}',
    '{"p.a":@,"p":{"a":@},"a":@}',
    '{"a":@,"p":@,"v":[]}',
    '{"a":@,"__deleted":@}',
    '{"a":@,"\\u006fp":@,"after":@}',
    '{"before":@,"after":{"a":@,"s":@},"op":"c","source":{"lsn":@},"ts_ms":@}',
    '{"before":null,"after":{"a":@},"op":@}',
    '{"schema":@,"payload":{"a":@}}',
    '{"a":{"scale":@,"value":@},"b":@}',
    '{"a":{"$numberLong":@},"b":{"$oid":@,"x":1},"s":{"$oid":{"$oid":@}},"t":{"$date":@}}',
    '{"a":{"$numberDouble":@},"s":{"$oid":@},"t":{"$date":@}}',
    '{"specversion":@,"source":@,"s":@,"data":{"a":@,"s":@,"t":@}}',
    '{"specversion":"1.0","source":"/","op":@,"b":@,"data":{"a":@,"__deleted":@}}',
    '{"schema":null,"payload":{"op":"u","after":{"a":@,"ts_ms":@},"source":{"lsn":@}}}',
    '{"schema":{},"payload":@,"a":@}',
    '{"a":@,"p":{"b":[[@],{}],"\\u0074":@},"v":{"0":@,"1":@}}',
    "[@,@]",
    "[@,@,@]",
    '[{"a":@}]',
    connect('{"type":"double","field":"a"}'),
    connect('{"type":@,"field":@}'),
    connect('{"type":"bytes","field":"a"}'),
    connect('{"name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2"},"field":"a"}'),
    connect('{"name":"org.apache.kafka.connect.data.Date","field":"t"}'),
]
TOKENS = [
    *ODD_TOKENS,
    '"a"',
    '"bytes"',
    '"\\u00e9\\n"',
    '"\\ud83d\\ude00"',
    '"€😀"',
    '"1.5"',
    '"-2e3"',
    "0.0",
    '"AQ=="',
    '"N/A"',
    '"u"',
    '"2024-01-01 10:00:00.123456789+0530"',
    '"1700000000123"',
]
PIECES = [bytes([byte]) for byte in b'{}[]",:\\ \n\0+-.eE019u\x7f\x80\xbf\xc0\xc4\xe0\xed\xf4\xff'] + [
    b""
] * 4
JSON_STREAMS = STREAMS | {
    "changes": {"segment_by": "source.lsn", "time_field": "ts_ms"},
    "unwrapping": {"segment_by": "s", "time_field": "a", "unwraps": True, "bad_values": "missing"},
}
del JSON_STREAMS["csv"], JSON_STREAMS["float32"]
seeds = st.integers(0, 2**32).map(random.Random)


@cache
def decoders(stream):
    return decoder_for(**JSON_STREAMS[stream]), one_by_one_decoder(**JSON_STREAMS[stream])


def compare(stream, example, messages):
    """How many of the messages are read in the example's way."""
    decoder, one_by_one = decoders(stream)
    if not teach(decoder, example):
        return 0
    (decoded, in_bulk), expected = decode_counting(decoder, messages), one_by_one.decode(messages)
    assert outcomes(decoded) == outcomes(expected)
    assert (decoded.skipped, decoded.unreadable) == (expected.skipped, expected.unreadable)
    return in_bulk


def hard_numeral(chance):
    bits = chance.choice(
        [chance.getrandbits(63), chance.getrandbits(53), chance.randrange(1000 << 52, 1090 << 52)]
    )
    number = struct.unpack("d", struct.pack("Q", min(bits, (2047 << 52) - 2)))[0]
    halfway = Context(2000).divide(
        Context(2000).add(Decimal(number), Decimal(math.nextafter(number, math.inf))), 2
    )
    digits = str(chance.randrange(10 ** chance.randint(1, 22)))
    return chance.choice(["", "-"]) + chance.choice(
        [
            repr(number),
            str(Context(chance.randint(15, 21), chance.choice([ROUND_DOWN, ROUND_UP])).plus(halfway)),
            repr(float(np.float32(chance.uniform(0, 10 ** chance.randint(0, 9))))),
            f"{digits}e{chance.randint(-345, 320)}",
            f"{digits}E{chance.randint(-25, 25):+03}",
            f"0.{'0' * chance.randint(0, 30)}{digits}",
            f"{chance.getrandbits(chance.randint(50, 55))}.{chance.choice(['0', '5', '25', '125', '75'])}",
            digits,
        ]
    )


def fill(form, chance):
    first, *others = form.split("@")
    for literal in others:
        first += (chance.choice(TOKENS) if chance.random() < 0.4 else hard_numeral(chance)) + literal
    return first.encode()


def damage(message, chance):
    start = chance.randint(0, len(message))
    end = chance.choice([start, start + 1, start + 1, len(message)])
    return message[:start] + chance.choice(PIECES) + message[end:]


def compare_at_random(chance):
    form = chance.choice(FORMS)
    messages = [fill(other, chance) for other in [form] * 24 + chance.choices(FORMS, k=6)]
    messages += [None, b"", *(damage(message, chance) for message in messages * 2)]
    chance.shuffle(messages)
    examples = [form.replace("@", "1").encode(), chance.choice(messages)]
    streams = chance.sample(list(JSON_STREAMS), 2)
    return sum(compare(stream, example, messages) for stream in streams for example in examples)


def compare_numerals(numerals):
    """Which of them are taken. Those have the bits that Python gives."""
    messages = [f'{{"a":{numeral}}}'.encode() for numeral in numerals]
    part = teach(decoders("flat")[0], b'{"a":1}').read(messages, np.arange(len(messages)))
    taken = [numerals[message] for message in part.messages]
    assert [value.hex() for value in part.rows[:, 0]] == [float(json.loads(each)).hex() for each in taken]
    return taken


@given(seeds)
def test_sound_and_damaged_messages_are_read_alike_both_ways(chance):
    compare_at_random(chance)


@given(text=texts, token=st.sampled_from(ODD_TOKENS))
def test_any_text_may_be_the_example(text, token):
    messages = [text.encode(), *(text.replace(old, token).encode() for old in ODD_TOKENS if old in text)]
    for stream in ("labelled", "nested"):
        compare(stream, messages[0], messages)


@given(seeds)
def test_hard_numbers_are_rounded_correctly(chance):
    assert len(compare_numerals([hard_numeral(chance) for _ in range(200)])) == 200


def test_the_numbers_that_producers_write_are_taken():
    normal = np.random.default_rng(0).normal(size=3000)
    columns = (normal, normal.round(6), normal * 1e-30, normal * 1e200, (normal * 1e3).astype(np.float32))
    numerals = [repr(value) for column in columns for value in column.tolist()]
    numerals += ["0", "-0", "-0.0", "0e9", "1E+2", "9007199254740993", "9" * 19, "1e-307", "9" * 19 + "e289"]
    assert compare_numerals(numerals) == numerals


def test_exactly_the_numerals_of_json_are_taken():
    numerals = ["".join(signs) for size in range(6) for signs in product("-+.e01", repeat=size)]
    sound = {numeral for numeral in numerals if is_json(numeral)}
    assert set(compare_numerals(numerals)) == sound


def is_json(text):
    try:
        json.loads(text)
    except ValueError:
        return False
    return True


def test_exactly_the_strings_of_utf8_are_taken():
    edges = b"\x1f A\x7f\x80\x8f\x90\x9f\xa0\xbf\xc1\xc2\xdf\xe0\xed\xef\xf0\xf4\xf5"
    strings = [bytes(each) for each in product(edges, edges, b"A\x80\xbf\xc2", b"A\x80\xbf\xc2")]
    messages = [b'{"a":1,"x":"%b"}' % string for string in strings]
    assert compare("flat", b'{"a":1,"x":1}', messages) == sum(map(is_utf8_json, messages))


def is_utf8_json(message):
    return message.decode(errors="ignore").encode() == message and is_json(message)


def test_a_message_past_the_limit_is_declined():
    messages = [b'{"a":1,"x":"%b"}' % (b"x" * size) for size in (300, 70_000, MAX_MESSAGE_BYTES, 0)]
    assert compare("flat", messages[0], messages) == 3


@pytest.mark.parametrize(
    ("stream", "form"),
    [
        ("labelled", FORMS[0]),
        ("labelled", '{ "t" : @, "é": [@, {"a": @}], "\\u0061": @,\n"b": @ }'),
        ("labelled", "[@,@]"),
        ("labelled", '{"a":{"$numberDouble":@}}'),
        ("labelled", '{"specversion":"1.0","source":"/","s":@,"data":{"a":@}}'),
        ("labelled", connect('{"name":"org.apache.kafka.connect.data.Date","field":"t"}')),
        ("changes", FORMS[8].replace("@", "null", 1)),
    ],
)
def test_the_usual_forms_are_read_in_bulk(stream, form):
    messages = [form.replace("@", token).encode() for token in ("1", "-2.5", "null", '"3"', "true")]
    assert compare(stream, messages[0], messages) == len(messages)


def test_values_that_never_repeat_take_bounded_memory(monkeypatch):
    monkeypatch.setattr(way, "_MOST_ROOM", 2**13)
    decoder, one_by_one = decoder_for(segment_by="s"), one_by_one_decoder(segment_by="s")
    learnt = teach(decoder, b'{"a":1}')
    for first in range(0, 12_000, 3000):
        messages = [b'{"a":1,"s":"%d"}' % number for number in range(first, first + 3000)]
        decoded, in_bulk = decode_counting(decoder, messages)
        assert (outcomes(decoded), in_bulk) == (outcomes(one_by_one.decode(messages)), 3000)
    assert learnt._vocabulary.room == 2**13


def test_ways_follow_the_stream(monkeypatch):
    monkeypatch.setattr(reader, "_LONGEST_IDLE", 1)
    teach(decoder_for(), None)
    decoder, bare, change = decoder_for(), b'{"a":1}', b'{"op":"c","after":{"b":2}}'
    for messages, ways in [([bare, change], 1), ([bare, change], 2), ([bare], 2), ([bare], 1), ([b"?"], 1)]:
        expected = outcomes(one_by_one_decoder().decode(messages))
        assert outcomes(decoder.decode(messages * 100)) == expected * 100
        assert len(decoder.bulk._ways) == ways


def test_the_first_records_do_not_wait_for_kernels(monkeypatch):
    teach(decoder_for(), None)
    compiled = []
    monkeypatch.setattr(reader, "compile_kernels", lambda _, only_cached=False: bool(compiled))
    monkeypatch.setattr(reader, "_WORTH_COMPILING", 100)
    decoder = decoder_for()
    decoder.bulk.before_compiling = lambda: compiled.append(True)
    assert [decode_counting(decoder, [b'{"a":1}'] * 100)[1] for _ in range(2)] == [0, 100]
