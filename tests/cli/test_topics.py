from pathlib import Path

import pytest

from densketch.errors import SettingsError
from densketch_cli.commands import services, watching

TABLES = """
window = "5m"
dead_letter_topic = "bad"
[consumer]
retention = "2d"
[topics.a]
window = "1m"
retention = "1h"
mute = ["price"]
[topics.shop.b]
stream = "eu"
dead-letter-topic = "shop.bad"
properties.fetch.max.bytes = 2000000
"""


@pytest.fixture
def roster(densketch, monkeypatch):
    """The roster that a service would run with, given a TOML file."""
    received = []
    monkeypatch.setattr("densketch.service.process.run_services", lambda roster, *_: received.append(roster))
    monkeypatch.setattr(services, "stop_on_signals", lambda: None)
    monkeypatch.setattr(services.logs, "configure", lambda *_: None)

    def run(command, toml, *flags):
        Path("d.toml").write_text(toml)
        assert densketch(command, "--config", "d.toml", *flags) == (0, "", "")
        return received[-1]

    return run


def test_a_topics_table_goes_before_the_rest_of_the_file_and_after_flags(roster):
    got = roster("consumer", TABLES, "--topic", "a, shop.b,c")
    a, b, c = map(got.settings_of, got.listed)
    assert [(each.definition.window, each.definition.retention) for each in (a, c)] == [
        (60, 3600),
        (300, 172800),
    ]
    assert (b.topic, b.group, b.properties) == ("shop.b", "densketch.eu", {"fetch.max.bytes": "2000000"})
    assert roster("consumer", TABLES, "--window", "2m").settings_of("a").definition.window == 120


def test_the_tables_are_the_list_only_when_there_is_no_other(roster):
    assert roster("consumer", TABLES).listed == ("a", "shop.b")
    assert roster("consumer", 'topic = ["c", "d"]' + TABLES).listed == ("c", "d")
    assert roster("snapshotter", TABLES, "--topic", "a").shared.mute == ("price",)


@pytest.mark.parametrize("command", ["consumer", "snapshotter"])
def test_both_services_pass_over_the_same_topics(roster, command):
    got = roster(command, TABLES, "--topic-pattern", ".*")
    assert got.topics(["a", "bad", "shop.b", "shop.bad", "eu.requests"]) == ["a", "shop.b"]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("windwo = '1m'", "did you mean window"),
        ("window = 5", "not a duration"),
        ("port = 1", "cannot differ"),
    ],
)
def test_a_mistake_in_one_table_is_that_streams_alone(roster, line, advice):
    got = roster("consumer", f"[topics.a]\n{line}", "--topic", "a,b")
    assert got.settings_of("b").name == "b"
    with pytest.raises(SettingsError, match=rf"\[topics.a\] of d.toml.*{advice}"):
        got.settings_of("a")


def test_a_command_for_one_stream_reads_its_table(densketch, monkeypatch):
    def client(stream):
        raise SettingsError(f"asked {stream.name}")

    monkeypatch.setattr(watching.Stream, "client", client)
    Path("d.toml").write_text(TABLES)
    assert "asked eu" in densketch("status", "--config", "d.toml", "--topic", "shop.b").error(2)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("consumer --topic a,b --stream s", "set it under [topics.NAME]"),
        ("snapshotter --topic-pattern *", "no regular expression"),
        ("status --topic a,b", "takes one topic"),
        ("run --data-dir state", "--topic is needed"),
        ("run --topic a,b --data-dir state --window 1ms", "--window must be"),
        ("run --topic a --data-dir state --redis unix:///nowhere", "either --redis or --data-dir"),
        ("reference show --topic a --data-dir state", "has kept nothing in state"),
    ],
)
def test_a_mistake_that_all_streams_share_starts_nothing(densketch, monkeypatch, arguments, advice):
    monkeypatch.setattr(services, "stop_on_signals", lambda: None)
    monkeypatch.setattr(services.logs, "configure", lambda *_: None)
    assert advice in densketch(*arguments.split()).error(2)
    assert not Path("state").exists()
