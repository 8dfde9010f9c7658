"""From a user's settings to a definition, and whether a stored definition agrees with them."""

import math
import secrets
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any, TypeVar

from densketch.durations import format_duration
from densketch.errors import SettingsError
from densketch.limits import MAX_WINDOWS
from densketch.settings import (
    DEFAULT_MAX_SEGMENTS,
    DEFAULT_RETENTION,
    DEFAULT_WINDOW,
    DefinitionSettings,
    SketchSettings,
    flag,
)
from densketch.stream.definition import Definition, Reading
from densketch.stream.template import make_template, settings_of
from densketch_consumer.decode import Findings, Registry, Survey
from densketch_consumer.decode.events.survey import EventSurvey

_DEFAULT_WINDOWS = round(DEFAULT_RETENTION / DEFAULT_WINDOW)

S = TypeVar("S", DefinitionSettings, SketchSettings)


def reading_of(wanted: DefinitionSettings) -> Reading:
    return Reading(
        wanted.format or "auto",
        wanted.fields or (),
        wanted.time_field or None,
        wanted.segment_by or None,
        text=wanted.text or (),
        bad_values=wanted.bad_values or "reject",
        takes_text=wanted.sketch.needs_fit,
    )


def survey_for(wanted: DefinitionSettings, registry: Registry | None) -> Survey:
    return (EventSurvey if wanted.sketch.events else Survey)(reading_of(wanted), wanted.features, registry)


def windowing_of(wanted: DefinitionSettings) -> tuple[float, float]:
    """The window and the retention. One given alone brings the other along, to keep memory as it was."""
    window, retention = wanted.window, wanted.retention
    if window is None:
        multiple = math.ceil((retention or 0) / DEFAULT_RETENTION) or 1
        window = min(DEFAULT_WINDOW * multiple, retention or math.inf)
    if not window:
        return 0.0, 0.0
    retention = retention or window * _DEFAULT_WINDOWS
    if retention < window:
        raise SettingsError(f"--retention must be at least the window, {format_duration(window)}")
    if retention / window > MAX_WINDOWS:
        raise SettingsError(
            f"--retention holds more than {MAX_WINDOWS} windows; shorten it or widen --window"
        )
    return window, retention


def define(topic: str, wanted: DefinitionSettings, findings: Findings) -> Definition:
    window, retention = windowing_of(wanted)
    return Definition(
        id=secrets.token_hex(6),
        topic=topic,
        template=make_template(wanted.sketch, findings.columns, findings.rows, findings.shape),
        reading=findings.reading,
        window=window,
        retention=retention,
        max_segments=wanted.max_segments or DEFAULT_MAX_SEGMENTS,
        left_out=findings.left_out,
        named_features=wanted.features or (),
    )


def _described(definition: Definition) -> DefinitionSettings:
    reading = definition.reading
    features = tuple(column.name for column in definition.columns)
    text = tuple(column.name for column in definition.columns if column.categories is not None)
    if definition.template.shape:  # Some of its columns are no field's, and some fields have several.
        features, text = definition.named_features, reading.text
    return DefinitionSettings(
        features=features or None,
        text=text or None,
        bad_values=reading.bad_values,
        format=reading.format,
        fields=reading.fields or None,
        time_field=reading.time_field or "",
        segment_by=reading.segment_by or "",
        window=definition.window,
        retention=definition.retention or None,
        max_segments=definition.max_segments,
        sketch=settings_of(definition.template),
    )


def inherited(wanted: DefinitionSettings, former: Definition) -> DefinitionSettings:
    """A rebuild's settings: what is not given stays as it was, but for features that were worked out."""
    text = tuple(name for name in former.reading.text if not wanted.features or name in wanted.features)
    was = replace(_described(former), features=former.named_features or None, text=text or None)
    if wanted.window is not None:
        was = replace(was, retention=None)
    sketch = was.sketch if wanted.sketch.grid is None else replace(was.sketch, grid=None, width=None)
    return replace(_overlaid(wanted, was), sketch=_overlaid(wanted.sketch, sketch))


def _overlaid(given: S, beneath: S) -> S:
    return replace(beneath, **dict(_given(given)))


def _given(settings: DefinitionSettings | SketchSettings) -> Iterator[tuple[str, Any]]:
    for item in fields(settings):
        if item.name != "sketch" and (value := getattr(settings, item.name)) is not None:
            yield item.name, value


def _spelled_out(wanted: tuple[str, ...], stored: tuple[str, ...]) -> tuple[str, ...]:
    """The stored columns that these names stand for: `emb` stands for emb.0, emb.1 and so on."""
    meant: list[str] = []
    for name in wanted:
        elements = [] if name in stored else [each for each in stored if each.startswith(f"{name}.")]
        meant.extend(elements or [name])
    return tuple(dict.fromkeys(meant))


def _shown(name: str, value: object) -> str:
    if isinstance(value, int | float) and name in ("window", "retention"):
        return format_duration(value)
    text = ",".join(map(str, value)) if isinstance(value, tuple) else "" if value is None else str(value)
    return repr(text if len(text) <= 200 else f"{text[:200]}...") if text else "not set"


def contradictions(topic: str, wanted: DefinitionSettings, stored: Definition) -> list[str]:
    """Each setting that was given and is not as stored, in words."""
    was = _described(stored)
    # --text adds its fields to the features.
    named = (*(wanted.features or ()), *(wanted.text or stored.reading.text))
    if wanted.features and _spelled_out(named, was.features or ()) == was.features:
        wanted = replace(wanted, features=None)
    if set(_spelled_out(wanted.text or (), was.features or ())) <= set(was.text or ()):
        wanted = replace(wanted, text=None)
    if not stored.window:
        wanted = replace(wanted, retention=None)
    differing: list[tuple[str, object, object]] = [("topic", topic, stored.topic)]
    differing += [(name, value, getattr(was, name)) for name, value in _given(wanted)]
    differing += [(name, value, getattr(was.sketch, name)) for name, value in _given(wanted.sketch)]
    return [
        f"{flag(name)} is {_shown(name, given)} here and {_shown(name, held)} in the stored definition"
        for name, given, held in differing
        if given != held
    ]
