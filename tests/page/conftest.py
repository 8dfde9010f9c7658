"""Real Chromium, and streams on the real services to point it at."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.page import streams
from tests.servers import topics
from tests.servers.services import Services
from tests.servers.sources import skip_or_fail

QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 90_000

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="package")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        skip_or_fail("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET_FLAGS)


@pytest.fixture
def page(browser):
    """Fails its test on a script error, a breach of the page's policy, or a request to another host."""
    context = browser.new_context(viewport={"width": 1280, "height": 900}, timezone_id="UTC")
    context.set_default_timeout(PATIENCE_MS)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda line: _is_fault(line) and faults.append(line.text))
    page.on("request", lambda request: "//127.0.0.1:" in request.url or faults.append(request.url))
    yield page
    context.close()
    assert not faults


def _is_fault(line) -> bool:
    """A refused request is an error to the browser, but the page expects those."""
    return line.type in ("error", "warning") and "Failed to load resource" not in line.text


def _stream(fill, kafka_server, redis_url, folder: Path):
    topic = topics.unique_name()
    if kafka_server.embedded:
        kafka_server.embedded.create_stream_topics(topic)
    else:
        topics.create_topic(kafka_server.address, topic)
    with Services(kafka_server.address, redis_url, topic, folder) as services:
        yield fill(services)


@pytest.fixture(scope="package")
def shop(kafka_server, redis_url, tmp_path_factory):
    yield from _stream(streams.shop, kafka_server, redis_url, tmp_path_factory.mktemp("shop"))


@pytest.fixture(scope="package")
def abandoned_images(kafka_server, redis_url, tmp_path_factory):
    yield from _stream(streams.abandoned_images, kafka_server, redis_url, tmp_path_factory.mktemp("images"))


@pytest.fixture(scope="package")
def sensors(kafka_server, redis_url, tmp_path_factory):
    yield from _stream(streams.sensors, kafka_server, redis_url, tmp_path_factory.mktemp("sensors"))
