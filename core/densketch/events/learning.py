"""Learns the tree of fields from the first records. `layout.py` then gives it names and columns."""

import copy
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import chain, pairwise
from typing import Any

import numpy as np

from densketch.events.fields import times
from densketch.events.fields.forms import NOTHING, Plain, is_blank, read_values
from densketch.events.fields.roles import leaf_field
from densketch.events.shape import BARE, Field, lacks_value
from densketch.limits import MAX_COLUMNS

_POOLED_VALUES = 20_000
_MOST_ORDERS = 16
_FEW_KEYS = 64
_RARE = 0.01
_LONGEST_KEY = 250
_OWN_ELEMENTS = 8
_COLUMNS_AN_ARRAY = 48


@dataclass(frozen=True)
class Wishes:
    """What the user said of the fields. With `features`, no other field's values are kept."""

    features: Collection[str] = ()
    text: Collection[str] = ()
    time_field: str | None = None
    segment_by: str | None = None

    @staticmethod
    def covers(name: str, names: Collection[str]) -> bool:
        """A name stands for all below it, and `items.sku` for that field of every element."""
        spellings = (f"{name}.", re.sub(r"\.[0-9]+(?=\.)", "", f"{name}."))
        return any(spelling.startswith(f"{each}.") for each in names for spelling in spellings)


class Learner:
    def __init__(self, wishes: Wishes, plain: Plain) -> None:
        self.left_out: dict[str, str] = {}
        self._wishes, self._plain = wishes, plain

    def field(self, name: str, values: list[Any]) -> Field | None:
        values = [self._plain(value) if name and type(value) is dict else value for value in values]
        wishes = self._wishes
        is_text = name == wishes.segment_by or wishes.covers(name, wishes.text)
        given = [value for value in values if not is_blank(value)]
        objects = [value for value in given if isinstance(value, dict)]
        arrays = [value for value in given if isinstance(value, list)]
        if len(objects) > len(given) / 2:
            field = self._object(name, objects)
        elif len(arrays) > len(given) / 2:
            field = self._array(name, arrays)
        else:
            single = [value for value in given if not isinstance(value, dict | list)]
            field = leaf_field(name, single, is_text, name == wishes.time_field)
        is_wanted = is_text or not wishes.features or wishes.covers(name, wishes.features)
        if field.role in ("number", "text") and not is_wanted:
            return None
        if not given:
            self.left_out[name] = "always missing"
        self._note_forms(field, values)
        return field

    def _object(self, name: str, objects: list[dict[str, Any]]) -> Field:
        orders = Counter(map(tuple, objects))
        presence = Counter(chain.from_iterable(objects))
        agreed = _agreed_order(orders)
        keys = agreed or dict.fromkeys(chain.from_iterable(order for order, _ in orders.most_common()))
        field = Field(role="object", keeps_order=bool(agreed) or len(orders) <= _MOST_ORDERS)
        # An object with many rare keys is a map, and its keys are somebody's data.
        least = _RARE * len(objects) if len(presence) > _FEW_KEYS else 0
        for key in keys:
            inner = f"{name}.{key}" if name else key
            if presence[key] < least or len(key) > _LONGEST_KEY or not key.isprintable():
                self.left_out[f"{name}.*" if name else "*"] = "keys that are rare, overlong or unprintable"
            elif child := self.field(inner, [value.get(key, NOTHING) for value in objects]):
                field.children[key] = child
        return field

    def _array(self, name: str, arrays: list[list[Any]]) -> Field:
        """Only an array whose length varies has a column; here that is marked by 0."""
        lengths = np.array(list(map(len, arrays)))
        field = Field(role="array", longest=int(lengths.max()))
        if 0 < lengths.min() == field.longest <= MAX_COLUMNS:
            elements = [
                self.field(f"{name}.{at}", [each[at] for each in arrays]) for at in range(field.longest)
            ]
            field.children = {str(at): each for at, each in enumerate(elements) if each}
            return field
        field.column = 0
        pooled = list(chain.from_iterable(arrays))[:_POOLED_VALUES]
        if pooled and (element := self.field(f"{name}.0", pooled)):
            width = max(sum(each.role in ("number", "text", "time") for each in element.walk()), 1)
            own = min(field.longest, _OWN_ELEMENTS, max(_COLUMNS_AN_ARRAY // width, 1))
            field.children = {str(at): copy.deepcopy(element) for at in range(own)}
        return field

    def _note_forms(self, field: Field, values: list[Any]) -> None:
        if field.role == "constant" and field.example is None:
            field.usual = "null"
        read = read_values(field, values, self._plain)
        if field.role == "time":
            field.tick = times.tick_of(read.cells[read.held])
            read.forms[read.held & (read.forms == BARE)] = times.standard_layout(field.tick)
        counts = Counter(read.forms[~read.misfits].tolist())
        ranked = [form for form, _ in counts.most_common()]
        field.missing = next(filter(lacks_value, ranked), None)
        field.usual = next((form for form in ranked if not lacks_value(form)), field.missing or field.usual)


def _agreed_order(orders: Collection[tuple[str, ...]]) -> list[str] | None:
    """An order of all the keys that every object keeps to, if there is one."""
    graph: TopologicalSorter[str] = TopologicalSorter({key: () for order in orders for key in order})
    for earlier, later in dict.fromkeys(pair for order in orders for pair in pairwise(order)):
        graph.add(later, earlier)
    try:
        return list(graph.static_order())
    except CycleError:
        return None
