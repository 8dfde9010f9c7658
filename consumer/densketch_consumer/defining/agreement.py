"""Coming to the stream's definition: adopt the stored one, or make one and offer it. The first offer wins."""

import logging
import threading
import time
from collections.abc import Mapping
from dataclasses import replace

from densketch.errors import InputError, SettingsError, UnavailableError
from densketch.kafka import TopicFacts
from densketch.logs import Throttle, fields
from densketch.settings import DefinitionSettings
from densketch.store import Warmup
from densketch.stream.definition import Definition
from densketch_consumer.decode import Findings, Survey
from densketch_consumer.defining.choices import contradictions, define, survey_for
from densketch_consumer.defining.defaults import for_new_stream
from densketch_consumer.defining.warmup import survey_first
from densketch_consumer.loop import Surroundings
from densketch_consumer.outages import Outages

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.25


def agree(around: Surroundings, stop: threading.Event) -> Definition | None:
    """Waits out any outage. None if told to stop first."""
    settings, outages = around.settings, Outages()
    while not stop.is_set():
        around.health.beat(time.monotonic())
        try:
            definition = around.store.definition() or _offer(around, stop)
        except UnavailableError as error:
            around.health.not_ready = str(error)
            outages.failed("starting", error, time.monotonic())
            stop.wait(0.5)
            continue
        if definition is None:
            continue
        if differences := contradictions(settings.topic, settings.definition, definition):
            raise SettingsError(
                f"{'; '.join(differences)}. Leave it out, or change the stream with `densketch rebuild`"
            )
        return definition
    return None


def findings_of(survey: Survey) -> Findings:
    try:
        return survey.finish()
    except InputError as error:
        raise SettingsError(str(error)) from error


def records_needed(wanted: DefinitionSettings, warmup_records: int) -> int:
    """The fewest to survey. A paper's grid needs only the features, which one record can show."""
    return warmup_records if wanted.sketch.needs_fit else 1


def _has_changed(around: Surroundings, facts: TopicFacts, held: Mapping[int, range]) -> bool:
    """Whether the topic is another one, or a partition that had no leader can now be read."""
    topic, unread = around.settings.topic, set(range(facts.partition_count)) - held.keys()
    return around.cluster.facts(topic) != facts or bool(
        unread and around.cluster.reachable_bounds(topic, unread)
    )


def _offer(around: Surroundings, stop: threading.Event) -> Definition | None:
    """None if the survey has to start again, or is no longer needed."""
    settings, wanted = around.settings, for_new_stream(around.settings)
    facts = around.cluster.facts(settings.topic)
    if facts is None:
        raise UnavailableError(f"the topic {settings.topic} does not exist; create it, or check --topic")
    held = around.cluster.reachable_bounds(settings.topic, range(facts.partition_count))
    if not held:
        raise UnavailableError(f"no partition of {settings.topic} has a leader")
    survey = survey_for(wanted, around.registry)
    least = records_needed(wanted, settings.warmup_records)
    reports, checks, lines = Throttle(_REPORT_SECONDS), Throttle(5), Throttle()
    for _ in survey_first(settings, held, survey, least):
        now = time.monotonic()
        around.health.beat(now)
        if stop.is_set() or (checks.allows("topic", now) and _has_changed(around, facts, held)):
            return None
        if not reports.allows("progress", now):
            continue
        if around.store.definition():
            return None
        progress = Warmup(survey.rows, least, dict(survey.rejected), survey.problem or "")
        around.store.set_warmup(replace(progress, report_time=time.time()))
        around.health.not_ready = f"warming up: {progress.seen} of {least} records seen"
        if lines.allows("rejecting" if progress.problem else "progress", now):
            log.log(
                logging.WARNING if progress.problem else logging.INFO,
                "warming up",
                extra=fields(
                    seen=survey.rows, needed=least, rejected=progress.rejected, problem=progress.problem
                ),
            )
    return around.store.propose(define(settings.topic, wanted, findings_of(survey)))
