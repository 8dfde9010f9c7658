"""Coming to the stream's definition: adopt the stored one, or make one and offer it. The first offer wins."""

import logging
import math
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from densketch.errors import InputError, SettingsError, UnavailableError
from densketch.kafka import TopicFacts
from densketch.logs import Throttle, fields
from densketch.service import crowd
from densketch.settings import FIT_RECORDS, DefinitionSettings
from densketch.store import Warmup
from densketch.stream.definition import Definition, Start
from densketch_consumer.decode import Findings, Survey
from densketch_consumer.defining.choices import contradictions, define, survey_for
from densketch_consumer.defining.defaults import for_new_stream
from densketch_consumer.defining.starting import next_refit, start_of, survey_starts
from densketch_consumer.defining.warmup import Scout, recent_starts, survey_first, survey_recent
from densketch_consumer.outages import Outages
from densketch_consumer.surroundings import Surroundings

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.25
_MOST_NAMED = 200


def agree(around: Surroundings, stop: threading.Event) -> Definition | None:
    """Waits out any outage. None if told to stop first."""
    settings, outages, offer = around.settings, Outages(), _Offer(around, stop)
    while not stop.is_set():
        around.health.beat(time.monotonic())
        try:
            definition = around.store.definition() or offer.attempt()
        except UnavailableError as error:
            around.health.not_ready = str(error)
            outages.failed("starting", error, time.monotonic())
            stop.wait(0.5)
            continue
        if definition is None:
            continue
        if differences := contradictions(settings.topic, settings.definition, definition):
            is_in_place = all(each.startswith(("--retention ", "--max-segments ")) for each in differences)
            command = "change" if is_in_place else "rebuild"
            raise SettingsError(
                f"{'; '.join(differences)}. Leave it out, or change the stream with `densketch {command}`"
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


class _Offer:
    """What is kept from one attempt at a new definition to the next."""

    def __init__(self, around: Surroundings, stop: threading.Event) -> None:
        self._around, self._stop, self._settings = around, stop, around.settings
        self._wanted = for_new_stream(around.settings)
        self._least = records_needed(self._wanted, around.settings.warmup_records)
        self._fewest = 1
        self._start: Start | None = None
        self._first_record_time = math.inf

    def attempt(self) -> Definition | None:
        """None if the survey has to start again, or is no longer needed."""
        self._around.health.excuse(time.monotonic())
        with crowd.FITTING.taken():
            return None if self._stop.is_set() else self._survey_and_fit()

    def _survey_and_fit(self) -> Definition | None:
        around, topic = self._around, self._settings.topic
        facts = around.cluster.facts(topic)
        if facts is None:
            raise UnavailableError(f"the topic {topic} does not exist; create it, or check --topic")
        start = self._start = self._start or start_of(self._settings, around.cluster, facts)
        held = around.cluster.reachable_bounds(topic, range(facts.partition_count))
        if not held:
            raise UnavailableError(f"no partition of {topic} has a leader")
        survey = survey_for(self._wanted, around.registry)
        with closing(Scout(self._settings, survey_starts(held, start, facts.id))) as scout:
            is_enough = partial(self._is_enough, survey, scout, had_records=any(held.values()))
            if not self._attend(survey_first(scout, survey, is_enough), survey, facts, held):
                return None
        oldest = None
        if survey.rows >= FIT_RECORDS and (starts := recent_starts(held, scout.reached, scout.messages)):
            oldest = self._oldest_findings(survey)
            if not self._attend(
                survey_recent(self._settings, starts, scout.messages, survey), survey, facts, held
            ):
                return None
        around.health.begin_compiling(time.monotonic())
        crowd.FITTING.take()
        try:
            definition = define(
                topic, self._wanted, widened(oldest, survey) if oldest else findings_of(survey)
            )
        except SettingsError:
            if survey.rows >= self._least:
                raise
            self._fewest = 2 * survey.rows  # So few records may simply not show the features yet.
            return None
        refit_at = next_refit(survey.rows, self._least)
        return around.store.propose(replace(definition, start=start, refit_at=refit_at))

    def _is_enough(self, survey: Survey, scout: Scout, had_records: bool) -> bool:
        """Records that were in the topic already have waited since their own time."""
        now, timeout = time.time(), self._settings.warmup_timeout or math.inf
        if survey.rows:
            self._first_record_time = min(
                self._first_record_time, now, scout.oldest_time if had_records else now
            )
        is_enough = survey.rows >= self._least or (
            survey.rows >= self._fewest and now - self._first_record_time >= timeout
        )
        if scout.is_drained and not is_enough:
            crowd.FITTING.give_back()  # More records may be long in coming.
        return is_enough

    def _oldest_findings(self, survey: Survey) -> Findings | None:
        """Programs count on the consumer's columns being those of the oldest records."""
        if not (self._settings.has_run_defaults or self._wanted.sketch.events):
            with suppress(InputError):
                return survey.finish()
        return None

    def _attend(
        self, steps: Iterator[None], survey: Survey, facts: TopicFacts, held: Mapping[int, range]
    ) -> bool:
        """Take the steps, and report on them. False if there is no point in going on."""
        around = self._around
        reports, checks, lines = Throttle(_REPORT_SECONDS * crowd.slowing()), Throttle(5), Throttle()
        for _ in steps:
            now = time.monotonic()
            around.health.beat(now)
            if self._stop.is_set() or (checks.allows("topic", now) and _has_changed(around, facts, held)):
                return False
            if not reports.allows("progress", now):
                continue
            if around.store.definition():
                return False
            progress = Warmup(survey.rows, self._least, dict(survey.rejected), survey.problem or "")
            around.store.set_warmup(replace(progress, report_time=time.time()))
            around.health.not_ready = f"warming up: {progress.seen} of {self._least} records seen"
            if lines.allows("rejecting" if progress.problem else "progress", now):
                details = fields(
                    seen=survey.rows, needed=self._least, rejected=progress.rejected, problem=progress.problem
                )
                log.log(logging.WARNING if progress.problem else logging.INFO, "warming up", extra=details)
        return True


def widened(oldest: Findings, survey: Survey) -> Findings:
    """The columns of the oldest records, with the rows of all. What only the recent ones have is named."""
    try:
        both = survey.finish()
    except InputError:
        return oldest
    taken = {column.name for column in oldest.columns}
    passed_over = [column.name for column in both.columns if column.name not in taken][:_MOST_NAMED]
    if passed_over:
        log.warning(
            "recent records have features that the oldest lack; `densketch rebuild` would take them",
            extra=fields(passed_over=passed_over),
        )
    left_out = {name: why for name, why in (both.left_out | oldest.left_out).items() if name not in taken}
    left_out |= dict.fromkeys(passed_over, "a feature only in recent records")
    is_alike = (both.columns, both.reading) == (oldest.columns, oldest.reading)
    rows = both.rows if is_alike else survey.fitting_rows(oldest.reading, oldest.columns)
    return replace(oldest, left_out=left_out, rows=rows)
