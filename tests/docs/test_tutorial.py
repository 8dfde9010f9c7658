"""The tutorial's commands in their order, each of which must print what the page shows, and examples/."""

import re
import shlex
import subprocess
import sys

import pytest

from tests.docs.pages import ROOT, examples
from tests.servers.process import Process
from tests.servers.services import DENSKETCH, clean_environment

NEEDS_A_STREAM = "ask_with_a_kafka_client.py"  # tests/integration/test_requests.py runs it.
STEPS = [
    step.splitlines()
    for example in examples("console")
    if example.name.startswith("tutorial.md")
    for step in re.split(r"^\$ ", example.text, flags=re.MULTILINE)[1:]
]


def command(line):
    program, *arguments = shlex.split(line)
    return [sys.executable, ROOT / arguments[0]] if program == "python" else [*DENSKETCH, *arguments]


def output_of(line, settings=()):
    environment = clean_environment() | dict(settings)
    done = subprocess.run(command(line), capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.servers
def test_the_tutorial_goes_from_a_file_to_an_alarm(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    settings = {}
    for line, *shown in STEPS:
        if line.startswith("densketch demo"):
            demo = Process(command(line), tmp_path / "demo.log", clean_environment()).launch()
            request.addfinalizer(demo.kill)
            demo.wait_until(lambda running=demo: "Ctrl-C" in running.log(), "the invitation", 300)
            printed = demo.log()
            settings = dict(re.findall(r"(DENSKETCH_\w+)=(\S+)", printed), DENSKETCH_TIMEOUT="120s")
        else:
            printed = output_of(line, settings)
        assert [each for each in shown if each not in printed] == [], printed
    assert "UNUSUAL" in printed


def test_every_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = {"fetch_flights.py": "33,876 flights", "alarm_without_servers.py": "08 February: "}
    assert {path.name for path in (ROOT / "examples").glob("*.py")} == {*expected, NEEDS_A_STREAM}
    for name, text in expected.items():
        assert text in output_of(f"python examples/{name}")
