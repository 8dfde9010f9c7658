"""The streams of a process. Each service works on each stream in a thread of its own, with its own clients.

So a stream that is flooded, waiting or failing takes nothing from the others but a share of the processor.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.routing import BaseRoute

from densketch import logs
from densketch.errors import DensketchError, SettingsError
from densketch.service.health import Health
from densketch.service.roster import Roster

log = logging.getLogger(__name__)

FAILING = "densketch_stream_failing"
FAILING_MEANING = "1 while a service has stopped working on the stream. Its log has the cause."
_RETRY_SECONDS = 30.0
# A failure is reported until the next attempt has lasted this long.
_PROBATION_SECONDS = 10.0
# Streams that began together would connect, save and poll together ever after.
_STAGGER_SECONDS = 0.05


@dataclass(frozen=True)
class Service:
    """`work` serves one topic until its duty is stopped. `routes` are served beside /metrics."""

    name: str
    work: Callable[["Duty"], None]
    routes: Callable[["Streams"], Sequence[BaseRoute]] = lambda _: ()


class Duty:
    """One service's work on one stream. Each attempt reports to a new `health` and `registry`."""

    def __init__(self, service: Service, topic: str, stream: str, is_alone: bool) -> None:
        self.service, self.topic, self.stream = service, topic, stream
        self.stop = threading.Event()
        self.health = Health(time.monotonic())
        self.registry = CollectorRegistry()
        self._is_alone = is_alone
        self._failure: Exception | None = None
        self._attempt_began: float | None = None
        self._thread: threading.Thread | None = None

    def start(self, delay: float) -> None:
        self._thread = logs.start_thread(f"{self.service.name}-{self.stream}", self._persist, delay)

    def refuse(self, failure: SettingsError) -> None:
        """In place of `start`, for a stream whose settings no retry will mend."""
        self._failure = failure

    def join(self) -> None:
        if self._thread:
            self._thread.join()

    @property
    def is_working(self) -> bool:
        return self._attempt_began is not None

    @property
    def failure(self) -> Exception | None:
        began = self._attempt_began
        return self._failure if began is None or time.monotonic() - began < _PROBATION_SECONDS else None

    @property
    def problem(self) -> str | None:
        if (failure := self.failure) is None:
            return None
        cause = failure if isinstance(failure, DensketchError) else "its log has the cause"
        return f"the {self.service.name} has stopped: {cause}"

    def _persist(self, delay: float) -> None:
        if not self._is_alone:
            logs.name_stream(self.stream)
        while not self.stop.wait(delay):
            self.health = Health(time.monotonic())
            self._attempt_began, delay = time.monotonic(), _RETRY_SECONDS
            try:
                self.service.work(self)
                self._failure = None
            except Exception as error:
                # Its frames would keep the stream's sketches in memory.
                self._failure = error if self._is_alone else self._reported(error).with_traceback(None)
            self._attempt_began, self.registry = None, CollectorRegistry()

    def _reported(self, error: Exception) -> Exception:
        log.error(
            f"the {self.service.name} has stopped on this stream, and will try again",
            extra=logs.fields(cause=str(error)),
            exc_info=not isinstance(error, DensketchError),
        )
        return error


class Streams(Collector):
    """One thread changes them. Any may read `duties`, which is replaced whole."""

    def __init__(self, roster: Roster, services: Sequence[Service]) -> None:
        self.roster = roster
        self.duties: Sequence[Duty] = ()
        self._services = services
        self._ending: list[Duty] = []

    def serve(self, topics: Sequence[str]) -> None:
        """Start on the topics that are new, and stop on those that are gone."""
        gone = [duty for duty in self.duties if duty.topic not in topics]
        for duty in gone:
            duty.stop.set()
            log.info(f"the {duty.service.name} leaves a deleted topic", extra=logs.fields(stream=duty.stream))
        self._ending = [duty for duty in (*self._ending, *gone) if duty.is_working]
        self.duties = [duty for duty in self.duties if duty.topic in topics]
        served = {duty.topic for duty in (*self.duties, *self._ending)}
        for place, topic in enumerate(topic for topic in topics if topic not in served):
            self._add(topic, place * _STAGGER_SECONDS)

    def _add(self, topic: str, delay: float) -> None:
        name, failure = topic, None
        try:
            wanted = self.roster.settings_of(topic).name
            if rival := next((duty.topic for duty in self.duties if duty.stream == wanted), None):
                raise SettingsError(f"the topics {rival} and {topic} cannot both be the stream {wanted}")
            name = wanted
        except SettingsError as error:
            failure = error
            log.error("a stream's settings are wrong", extra=logs.fields(stream=name, cause=str(error)))
        added = [Duty(service, topic, name, self.roster.is_single) for service in self._services]
        self.duties = [*self.duties, *added]
        for duty in added:
            if failure:
                duty.refuse(failure)
            else:
                duty.start(delay)

    def close(self) -> None:
        for duty in self.duties:
            duty.stop.set()
        for duty in (*self.duties, *self._ending):
            duty.join()

    def raise_if_all_failed(self) -> None:
        """With a pattern there may yet be a topic that works."""
        failures = {duty.topic: failure for duty in self.duties if (failure := duty.failure)}
        if failures and self.roster.pattern is None and len(failures) == len(self.roster.listed):
            raise next(iter(failures.values()))

    def problems(self) -> Mapping[str, str]:
        """By stream, for those on which a service has stopped."""
        return {duty.stream: problem for duty in reversed(self.duties) if (problem := duty.problem)}

    def not_alive(self, now: float) -> str | None:
        stuck = (self._named(duty, duty.health.not_alive(now)) for duty in self.duties if duty.is_working)
        return next(filter(None, stuck), None)

    @property
    def not_ready(self) -> str | None:
        """One stream that is ready will do, or a quiet topic would keep all the others out of service."""
        duties = self.duties
        reasons = {
            duty.topic: self._named(duty, reason)
            for duty in reversed(duties)
            if (reason := duty.problem or duty.health.not_ready)
        }
        is_any_ready = any(duty.topic not in reasons for duty in duties)
        return None if is_any_ready or not duties else reasons[duties[0].topic]

    def _named(self, duty: Duty, reason: str | None) -> str | None:
        return f"{duty.stream}: {reason}" if reason and not self.roster.is_single else reason

    def collect(self) -> Iterator[Metric]:
        """The exposition format wants all series of a metric together."""
        failing = GaugeMetricFamily(FAILING, FAILING_MEANING, labels=("stream", "service"))
        families: dict[str, Metric] = {FAILING: failing}
        failed = {(duty.stream, duty.service.name): False for duty in self.duties}
        for duty in self.duties:
            failed[duty.stream, duty.service.name] |= duty.failure is not None
            for family in duty.registry.collect():
                if (first := families.setdefault(family.name, family)) is not family:
                    first.samples += family.samples
        for labels, has_failed in failed.items():
            failing.add_metric(labels, has_failed)
        return iter(families.values())
