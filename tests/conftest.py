"""Fixtures for every test. Servers start only when a test asks for them."""

import logging
from collections.abc import Callable, Generator, Iterator, Mapping
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from densketch.logs import EventFormatter
from tests.servers import topics
from tests.servers.kafka_jars import missing_tool
from tests.servers.process import recently_launched
from tests.servers.services import Services
from tests.servers.sources import KafkaSource, in_ci, kafka_source, redis_source, skip_or_fail

# No deadlines: the first call of a kernel compiles it. Choose with --hypothesis-profile=long.
_untimed = settings(deadline=None, suppress_health_check=[HealthCheck.too_slow], print_blob=True)
settings.register_profile("quick", _untimed, max_examples=50, derandomize=True, database=None)
settings.register_profile("long", _untimed, max_examples=2000, derandomize=False)
settings.load_profile("quick")

_SERVER_FIXTURES = {"kafka_server", "can_start_kafka", "redis_url", "full_redis"}
_SERVER_FOLDERS = {"access", "deploy", "faults", "integration", "page", "store", "upkeep"}
# Each starts brokers of its own, and takes a minute or more.
_LEFT_TO_CI = {"test_elections.py", "test_lost_records.py", "test_tokens.py"}
# Without a server, but each takes seconds: many random trials, or processes of their own.
_SLOW = {
    "test_budgets.py",
    "test_damage.py",
    "test_fuzz.py",
    "test_fuzzing.py",
    "test_mixture.py",
    "test_offline_commands.py",
    "test_stored_form.py",
    "test_tail.py",
    "test_theory.py",
    "test_tutorial.py",
}


def pytest_collection_modifyitems(items: list[pytest.Function]) -> None:
    """Marks what `make quick` leaves out, and puts long tests first, so that the workers end together."""
    for item in items:
        if _SERVER_FIXTURES & set(item.fixturenames) or item.path.parent.name in _SERVER_FOLDERS:
            item.add_marker("servers")
        if item.path.name in _SLOW or getattr(item.obj, "is_hypothesis_test", False):
            item.add_marker("slow")
        if item.path.name in _LEFT_TO_CI and not in_ci():
            item.add_marker(pytest.mark.skip(reason="takes long; set CI=true to run it"))
    items.sort(
        key=lambda item: (item.path.parent.name != "faults", item.path.parent.name not in _SERVER_FOLDERS)
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport() -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed:
        for process in recently_launched[-8:]:
            if process.log_path.exists():
                report.sections.append((f"end of {process.log_path}", process.log_tail(25)))
    if report.when == "teardown":
        recently_launched.clear()
    return report


@pytest.fixture(autouse=True)
def forget_log_configuration() -> Iterator[None]:
    """A command run in this process leaves a handler on its own test's standard error, which then closes."""
    yield
    for handler in [each for each in logging.root.handlers if isinstance(each.formatter, EventFormatter)]:
        logging.root.removeHandler(handler)


@pytest.fixture(scope="session")
def kafka_server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[KafkaSource]:
    with kafka_source(tmp_path_factory.mktemp("kafka")) as source:
        yield source


@pytest.fixture(scope="session")
def kafka(kafka_server: KafkaSource) -> str:
    """The bootstrap address of a Kafka that all tests share. It may be the embedded cluster."""
    return kafka_server.address


@pytest.fixture(scope="session")
def real_kafka(kafka_server: KafkaSource) -> str:
    """The same, for tests that need administration, transactions or more than 5 MiB a partition."""
    if kafka_server.embedded:
        skip_or_fail(f"needs real Kafka, and so Docker or {missing_tool()}")
    return kafka_server.address


@pytest.fixture(scope="session")
def can_start_kafka() -> None:
    """For tests that start a `LocalKafka` of their own."""
    if tool := missing_tool():
        skip_or_fail(f"starts its own Kafka, which needs {tool}")


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    """A Redis that all tests share: keep to a stream name of your own, and never flush it."""
    with redis_source(tmp_path_factory.mktemp("redis")) as url:
        yield url


@pytest.fixture
def make_topic(kafka_server: KafkaSource) -> Callable[..., str]:
    """`make_topic(partitions=4, config=None)` creates a topic and returns its name."""

    def make(partitions: int = 4, config: Mapping[str, str] | None = None) -> str:
        name = topics.unique_name()
        if not kafka_server.embedded:
            return topics.create_topic(kafka_server.address, name, partitions, config)
        if partitions != 4 or config:
            skip_or_fail("needs real Kafka: the embedded cluster makes only plain topics of 4 partitions")
        kafka_server.embedded.create_topic(name)
        return name

    return make


@pytest.fixture
def topic(make_topic: Callable[..., str]) -> str:
    """A new, empty topic of 4 partitions."""
    return make_topic()


@pytest.fixture
def services(kafka_server: KafkaSource, redis_url: str, topic: str, tmp_path: Path) -> Iterator[Services]:
    """Starts consumers and snapshotters on `topic`. Their logs are shown when the test fails."""
    if kafka_server.embedded:
        kafka_server.embedded.create_stream_topics(topic)
    with Services(kafka_server.address, redis_url, topic, tmp_path) as started:
        yield started
