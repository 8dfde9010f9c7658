import os
import threading

import pytest

from tests.servers.topics import create_topic, unique_name
from tests.upkeep.stream import Stream


@pytest.fixture
def stream(real_kafka, redis_url, capsys, monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("DENSKETCH_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("densketch_cli.commands.rebuild.stop_on_signals", threading.Event)
    monkeypatch.setattr("densketch.logs.configure", lambda **_: None)
    with Stream(real_kafka, redis_url, create_topic(real_kafka, unique_name(), 2), capsys) as made:
        yield made
