"""From records to a sketch and back, and what a JSON Schema inferred from events would know."""

import json

from densketch.events import generate, shape_of
from densketch.events.flattening import flatten
from densketch.events.layout import lay_out
from densketch.events.learning import Wishes
from densketch.events.names import NameBook
from densketch.settings import SketchSettings
from densketch.stream.template import make_template

NOW = 1_800_000_000.0


def template_of(records, **wishes):
    layout = lay_out(records, Wishes(**wishes))
    return make_template(SketchSettings(), layout.columns, layout.rows, layout.shape.to_bytes())


def sketched(template, records):
    sketch, book = template.empty_like(), NameBook(template.columns)
    flat = flatten(shape_of(template), records, lambda value: value)
    book.admit(flat.texts_in_use())
    sketch.add_names(book.columns)
    sketch.update(flat.coded(book.columns))
    return sketch


def generated(sketch, count=1000, **options):
    return list(map(json.loads, generate(sketch, count, NOW, NOW + 86_400, **{"seed": 1, **options})))


def like(records, count=1000, fitted=None, **wishes):
    return generated(sketched(template_of(records[:fitted], **wishes), records), count)


def structures(events):
    """Each place's JSON types, and each object's keys in their order."""

    def facts(value, path):
        yield path, type(value).__name__, tuple(value) if isinstance(value, dict) else ()
        if isinstance(value, dict | list):
            for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
                yield from facts(inner, f"{path}.{key if isinstance(value, dict) else '*'}")

    return {fact for event in events for fact in facts(event, "")}
