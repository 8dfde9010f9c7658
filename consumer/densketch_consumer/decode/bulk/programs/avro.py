"""The program of an Avro schema. It mirrors fastavro, and `registry/avro_schema.py` for logical types."""

from typing import Any

from densketch_consumer.decode.bulk.programs import rewriting as r
from densketch_consumer.decode.bulk.programs.program import ANY_INTEGER, Program, key_literal, quoted
from densketch_consumer.decode.registry.avro_bodies import AvroReader
from densketch_consumer.decode.registry.avro_schema import PRIMITIVES, SCALE, SYMBOLS, TICK

_DEEPEST = 32
_GREATEST_SCALE = 22
_SINGLES = {
    "boolean": (r.BOOLEAN, r.FIXED_SIZE, 0, 0, 1),
    "int": (r.INTEGER, r.ZIGZAG, *ANY_INTEGER),
    "long": (r.INTEGER, r.ZIGZAG, *ANY_INTEGER),
    "float": (r.FLOAT, r.FIXED32),
    "double": (r.FLOAT, r.FIXED64),
    "string": (r.STRING, r.ZIGZAG_SIZED),
}


def avro_program(reader: AvroReader) -> Program:
    program = Program()
    return program.start_at(_value(program, reader.named, reader.datum_type, program.end, ()))


def _value(
    program: Program, named: dict[str, Any], node: Any, following: int, inside: tuple[str, ...]
) -> int:
    """The first step of a value of this type. `inside` names the types around it."""
    if isinstance(node, list):
        branches = [_value(program, named, branch, following, inside) for branch in node]
        return program.choose(r.ZIGZAG, [(at, b"", step) for at, step in enumerate(branches)])
    if isinstance(node, str):
        node = {"type": node} if node in PRIMITIVES else named[node]
    kind = node["type"]
    if node.get("name") in inside or len(inside) > _DEEPEST:
        return program.decline
    if kind in ("record", "error"):
        following = program.write(b"}", following)
        for at, field in reversed(list(enumerate(node["fields"]))):
            value = _value(program, named, field["type"], following, (*inside, node["name"]))
            following = program.write(key_literal(at, field["name"]), value)
        return program.write(b"{", following)
    if kind in ("array", "map"):
        opener, closer = b"[]" if kind == "array" else b"{}"
        block = program.add(r.BLOCK, 0, b"", r.ZIGZAG, 0, program.add(r.CLOSE, following, b"", 0, closer))
        done = program.add(r.ITEM_DONE, 0, b",", r.NO_WIRE, block)
        item = _value(program, named, node["items" if kind == "array" else "values"], done, (*inside, ""))
        if kind == "map":
            item = program.add(r.STRING, program.write(b":", item), b"", r.ZIGZAG_SIZED)
        program.steps[block][r.NEXT] = item
        return program.write(bytes([opener]), block)
    return _single(program, named.get(node.get("name"), node), following)


def _single(program: Program, node: dict[str, Any], following: int) -> int:
    kind = node["type"]
    if kind == "null":
        return program.write(b"null", following)
    if kind == "enum":
        if not all(isinstance(symbol, str) for symbol in node[SYMBOLS]):
            return program.decline
        return program.choose(r.ZIGZAG, [(at, quoted(s), following) for at, s in enumerate(node[SYMBOLS])])
    if kind in ("int", "long") and node.get(TICK):
        return program.ticks(r.ZIGZAG, node[TICK], program.add(r.MOMENT, following))
    if kind in _SINGLES:
        operation, *rest = _SINGLES[kind]
        return program.add(operation, following, b"", *rest)
    size, scale = node.get("size", 0), node.get(SCALE, 0)
    if not (type(size) is type(scale) is int and 0 <= size < 2**31 and 0 <= scale <= _GREATEST_SCALE):
        return program.decline
    wire = (r.ZIGZAG_SIZED,) if kind == "bytes" else (r.FIXED_SIZE, 0, 0, size)
    if SCALE in node:
        return program.add(r.DECIMAL, program.write(b"e-%d" % scale, following), b"", *wire)
    return program.add(r.BYTES, following, b"", *wire)
