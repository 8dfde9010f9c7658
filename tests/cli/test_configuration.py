import re
import subprocess
import sys
from pathlib import Path

import pytest

from densketch.settings import ConsumerSettings, DefinitionSettings, SketchSettings, flag
from densketch_cli.commands import services
from densketch_cli.configuration.flags import FLAGS
from tests.docs.settings_table import PAGE, commands, renewed_page

COMMANDS = dict(commands())
DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def settings(densketch, monkeypatch):
    """The settings that `densketch consumer` would run with."""
    received = []
    monkeypatch.setattr(
        "densketch.service.process.run_services", lambda roster, *_: received.append(roster.shared)
    )
    monkeypatch.setattr(services, "stop_on_signals", lambda: None)
    monkeypatch.setattr(services.logs, "configure", lambda *_: None)

    def run(*flags):
        assert densketch("consumer", *flags) == (0, "", "")
        return received[-1]

    return run


def test_flags_variables_and_toml_spell_the_same_settings(settings, monkeypatch):
    expected = ConsumerSettings(
        kafka="a:1,b:2",
        topic="t",
        snapshot_interval=0.5,
        properties={"sasl.password": "p=w", "log_level": "3"},
        definition=DefinitionSettings(
            features=("x", "y,z"), window=0, sketch=SketchSettings(grid="aligned", width=(0.5, 2))
        ),
    )
    texts = {
        "kafka": "a:1,b:2",
        "topic": "t",
        "snapshot_interval": "500ms",
        "features": 'x,"y,z"',
        "window": "0",
    }
    texts |= {"grid": "aligned", "width": "0.5,2"}
    flags = [f"{flag(name)}={text}" for name, text in texts.items()]
    assert settings(*flags, "-X", "sasl.password=p=w", "-X", "log_level=3") == expected

    Path("d.toml").write_text(
        'kafka = ["a:1", "b:2"]\ntopic = "t"\nsnapshot-interval = "500ms"\nfeatures = ["x", "y,z"]\n'
        'window = 0\ngrid = "aligned"\nwidth = [0.5, 2]\n[properties]\nsasl.password = "p=w"\nlog_level = 3'
    )
    assert settings("--config", "d.toml") == expected

    for name, text in (texts | {"properties_sasl_password": "p=w", "properties_log__level": "3"}).items():
        monkeypatch.setenv(f"DENSKETCH_{name.upper()}", text)
    assert settings() == expected


def test_a_flag_beats_a_variable_beats_a_section_beats_the_top_of_the_file(settings, monkeypatch):
    Path("d.toml").write_text(
        'topic = "top"\nstream = "top"\nhost = "top"\nkafka = "top"\ncount = 5\nproperties = {a = 1, b = 1}\n'
        '[consumer]\ntopic = "own"\nstream = "own"\nhost = "own"\n[snapshotter]\nkafka = "other"'
    )
    for name, value in {
        "CONFIG": "d.toml",
        "TOPIC": "env",
        "STREAM": "env",
        "PROPERTIES": "b=2\nc=2",
    }.items():
        monkeypatch.setenv(f"DENSKETCH_{name}", value)
    got = settings("--topic", "flag", "-X", "c=3")
    assert (got.topic, got.stream, got.host, got.kafka) == ("flag", "env", "own", "top")
    assert got.properties == {"a": "1", "b": "2", "c": "3"}


def test_a_list_given_twice_adds_up(settings):
    assert settings("--topic=t", "--features=a,b", "--features=c").definition.features == ("a", "b", "c")


def test_the_variables_that_kubernetes_injects_are_no_typos(settings, monkeypatch):
    for name in ("PORT", "REDIS_PORT", "PORT_9464_TCP_ADDR", "SERVICE_HOST", "WEB_SERVICE_PORT_HTTP"):
        monkeypatch.setenv(f"DENSKETCH_{name}", "tcp://127.0.0.1:9464")
    assert settings("--topic", "t") == ConsumerSettings(topic="t")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("consumr", "did you mean consumer?"),
        ("consumer --topci t", "did you mean --topic?"),
        ("consumer", "--topic is needed"),
        ("consumer --topic t --grid regulr", "did you mean regular?"),
        ("consumer --topic t --window 5", "--window: '5' is not a duration"),
        ("consumer --topic t --port -1", "--port: '-1' is not a whole number"),
        ("consumer --topic t --config nowhere.toml", "cannot read nowhere.toml"),
        ("build a.csv -o s --max-bytes lots", "like 128000, 128kB"),
        ("build -o s", "Missing argument"),
        ("sample", "give --topic to ask a running stream, or --sketch"),
        ("status --topic t --from yesterday", "not an RFC 3339 time"),
        ("status --topic t --last 1h --to 2025-01-01", "either --last"),
    ],
)
def test_a_mistake_gets_one_line_that_says_what_to_do(densketch, arguments, advice):
    assert advice in densketch(*arguments.split()).error(2)


@pytest.mark.parametrize(
    ("toml", "advice"),
    [
        ("windwo = '1m'", "windwo in d.toml is not a setting; did you mean window?"),
        ("[consumr]", "did you mean consumer?"),
        ("[snapshotter]\ntokn = 'x'", "did you mean token?"),
        ("window = 60", "window in d.toml: '60' is not a duration"),
        ("host = ['a']", "takes one value"),
        ("topic = ", "not valid TOML"),
    ],
)
def test_a_mistake_in_toml_names_the_key(densketch, toml, advice):
    Path("d.toml").write_text(toml)
    assert advice in densketch("consumer", "--config", "d.toml").error(2)


def test_a_mistyped_variable_is_not_ignored(densketch, monkeypatch):
    monkeypatch.setenv("DENSKETCH_RETENTON", "1h")
    assert "did you mean DENSKETCH_RETENTION?" in densketch("consumer", "--topic", "t").error(2)


@pytest.mark.parametrize(
    "arguments",
    [
        "consumer --topic t -X hunter2",
        "consumer --topic t -X sasl.password hunter2",
        "consumer --topic t -X a=b sasl.password=hunter2",
        "consumer --topic t --rediss=redis://:hunter2@127.0.0.1",
        "consumer --topic redis://:hunter2@127.0.0.1",
        "redis://:hunter2@127.0.0.1",
        "inspect sasl.password=hunter2",
    ],
)
def test_a_misplaced_secret_is_not_repeated(densketch, arguments):
    outcome = densketch(*arguments.split())
    assert outcome.code
    assert "hunter2" not in outcome.err + outcome.out


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_an_example_of_its_own_flags_and_a_place_in_the_docs(densketch, command):
    reference, examples = densketch(*command.split(), "--help").out.split("Examples:")
    assert f"densketch {command}" in examples
    assert set(re.findall(r" (--[a-z-]+)", examples)) <= set(re.findall(r"--[a-z-]+", reference))
    assert f"densketch {command}" in (DOCS / "reference/commands.md").read_text()


def test_the_docs_list_every_setting_and_no_other():
    assert PAGE.read_text() == renewed_page(), "run python -m tests.docs.settings_table"


def test_every_flag_belongs_to_a_command():
    assert set(FLAGS) <= {option.name for command in COMMANDS.values() for option in command.params}


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "densketch_cli", "build", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numpy", "numba", "pyarrow", "confluent_kafka", "redis", "rich", "pydantic"}
