"""Whatever a skeleton takes, it reads as the one-by-one reader does, and its numbers as float() does."""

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
from densketch_consumer.decode.fast_json.skeletons import learn_skeleton
from densketch_consumer.decode.rows.batch import Batch
from tests.consumer.decode.streams import decoder_for, one_by_one_decoder, outcomes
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
]
PIECES = [bytes([byte]) for byte in b'{}[]",:\\ \n\0+-.eE019u\x7f\x80\xbf\xc0\xc4\xe0\xed\xf4\xff'] + [
    b""
] * 4
JSON_STREAMS = STREAMS | {"events": {"segment_by": "source.lsn", "time_field": "ts_ms"}}
del JSON_STREAMS["csv"], JSON_STREAMS["float32"]
seeds = st.integers(0, 2**32).map(random.Random)


@cache
def decoders(stream):
    decoder = decoder_for(**JSON_STREAMS[stream])
    decoder._bulk._shapes = []
    return decoder, one_by_one_decoder(**JSON_STREAMS[stream])


def compare(stream, example, messages):
    """How many of the messages the example's skeleton takes."""
    decoder, one_by_one = decoders(stream)
    skeleton = learn_skeleton(example, decoder._reader, decoder._layout)
    if not skeleton:
        return 0
    decoder._bulk._skeletons = [skeleton]
    decoded, expected = decoder.decode(messages), one_by_one.decode(messages)
    assert outcomes(decoded) == outcomes(expected)
    assert decoded.skipped == expected.skipped
    return len(match(decoder, skeleton, messages).rows)


def match(decoder, skeleton, messages):
    batch = Batch(decoder._layout, lambda rows: np.zeros(len(rows), bool))
    decoder._bulk._match(batch, skeleton, messages, np.arange(len(messages)))
    return batch.finish(len(messages))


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
    messages = [fill(form, chance) for _ in range(30)]
    messages += [None, b"", *(damage(message, chance) for message in messages * 2)]
    chance.shuffle(messages)
    examples = [form.replace("@", "1").encode(), chance.choice(messages)]
    return sum(compare(stream, example, messages) for stream in JSON_STREAMS for example in examples)


def compare_numerals(numerals):
    """Which of them are taken. Those have the bits that Python gives."""
    decoder = decoders("flat")[0]
    skeleton = learn_skeleton(b'{"a":1}', decoder._reader, decoder._layout)
    decoded = match(decoder, skeleton, [f'{{"a":{numeral}}}'.encode() for numeral in numerals])
    taken = [numeral for numeral, rows in zip(numerals, decoded.message_rows, strict=True) if rows]
    assert [value.hex() for value in decoded.rows[:, 0]] == [float(json.loads(each)).hex() for each in taken]
    return taken


@given(seeds)
def test_sound_and_damaged_messages_are_read_alike_both_ways(chance):
    compare_at_random(chance)


@given(text=texts, token=st.sampled_from(ODD_TOKENS))
def test_any_text_may_be_the_example(text, token):
    messages = [text.encode(), *(text.replace(old, token).encode() for old in ODD_TOKENS if old in text)]
    for stream in JSON_STREAMS:
        compare(stream, messages[0], messages)


@given(seeds)
def test_hard_numbers_are_rounded_correctly_or_declined(chance):
    assert compare_numerals([hard_numeral(chance) for _ in range(200)])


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


@pytest.mark.parametrize("form", [FORMS[0], FORMS[2], FORMS[8].replace("@", "null", 1), "[@,@]", FORMS[15]])
def test_the_usual_forms_have_a_skeleton(form):
    messages = [form.replace("@", token).encode() for token in ("1", "-2.5", "null", '"3"', "true")]
    assert compare("labelled", messages[0], messages) == len(messages)


def test_skeletons_follow_the_stream():
    decoder = decoder_for()
    first, second, third = b'{"a":1}', b'{"b":2,"a":3}', b'{"a":4,"x":5}'
    for messages, skeletons in [([first, second], 1), ([first, second], 2), ([third], 1), ([b"?"], 0)]:
        assert (
            outcomes(decoder.decode(messages * 200)) == outcomes(one_by_one_decoder().decode(messages)) * 200
        )
        assert len(decoder._bulk._skeletons) == skeletons
