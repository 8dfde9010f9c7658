"""The examples, run as written against a stream that the README's own commands started."""

import json
import re
import shutil
import subprocess
import threading
import time
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

from densketch_cli.main import run
from tests.docs.pages import ROOT, examples
from tests.servers import topics
from tests.servers.services import DENSKETCH, Service, clean_environment
from tests.servers.sources import skip_or_fail

ROWS = 6000
# These need what a test does not have, never end, or have tests of their own. Their flags are checked.
NOT_RUN = re.compile(
    r"docker |kubectl |make |pip |promtool |benchmarks\.|flights|densketch (demo|consumer|run)"
)
SHELL = examples("sh", "console")
# A rebuild takes columns away from the stream, so it goes last.
RUNNABLE = sorted(
    (example for example in SHELL if not NOT_RUN.search(example.text)),
    key=lambda each: "rebuild" in each.text,
)


def orders(seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "placed": np.linspace(time.time() - 3 * 3600, time.time(), ROWS),
            "age": rng.integers(18, 80, ROWS),
            "price": rng.lognormal(3, 0.5, ROWS).round(2),
            "quantity": rng.integers(1, 6, ROWS),
            "country": rng.choice(["de", "fr"], ROWS),
            "coupon": rng.choice([5, None], ROWS),
            "region": rng.choice(["eu", "us"], ROWS),
        }
    )


@pytest.fixture(scope="module")
def local(real_kafka, redis_url, tmp_path_factory):
    """Starts the stream, and gives a function that points an example's addresses at it."""
    folder = tmp_path_factory.mktemp("examples")
    topic = topics.create_topic(real_kafka, topics.unique_name(), 2)
    places = {"localhost:9092": real_kafka, "redis://localhost:6379": redis_url}

    def localised(text):
        for written, real in places.items():
            text = text.replace(written, real)
        return re.sub(r"\borders\b(?!\.csv)", topic, text)

    topics.produce(real_kafka, topic, orders(0).to_dict("records"))
    [quick_start] = [
        each for each in SHELL if each.name.startswith("README") and "densketch run " in each.text
    ]
    service, sample = quick_start._replace(text=localised(quick_start.text)).commands()
    stream = {"DENSKETCH_SEGMENT_BY": "region", "DENSKETCH_TIME_FIELD": "placed"}
    stream["DENSKETCH_FEATURES"] = "age,price,quantity,country,coupon"
    stream["DENSKETCH_REDIS"] = redis_url
    with Service([*DENSKETCH, *service[1:]], folder / "run.log", clean_environment() | stream) as serving:
        serving.wait_for_metric("densketch_n", ROWS)
        places["localhost:9464"] = serving.url.removeprefix("http://")
        drawn = subprocess.run([*DENSKETCH, *sample[1:]], capture_output=True, text=True, check=True)
        assert len(drawn.stdout.splitlines()) == 1001
        yield localised


@pytest.fixture
def desk(local, redis_url, tmp_path, monkeypatch):
    """A folder with the files that the examples name, and the variables that the first of them sets."""
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("orders", "points", "monday", "tuesday", "readings", "training"), 1):
        orders(seed).to_csv(f"{name}.csv", index=False)
    for name, value in {
        "KAFKA": local("localhost:9092"),
        "REDIS": redis_url,
        "TOPIC": local("orders"),
    }.items():
        monkeypatch.setenv(f"DENSKETCH_{name}", value)
    monkeypatch.setenv("DENSKETCH_TIMEOUT", "120s")
    monkeypatch.setattr("densketch_cli.commands.rebuild.stop_on_signals", threading.Event)
    monkeypatch.setattr("densketch.logs.configure", lambda **_: None)


def named(example):
    return example.name


@pytest.mark.usefixtures("desk")
@pytest.mark.parametrize("example", examples("python"), ids=named)
def test_a_python_example_runs(example, local):
    exec(compile(local(example.text), example.name, "exec"), {})


@pytest.mark.parametrize("example", [each for each in examples("json") if '"op"' in each.text], ids=named)
def test_a_request_is_answered(example, local):
    reply = shell(f"curl localhost:9464/api/sample -d '{example.text}'", local)
    assert len(json.loads(reply)["rows"]) == json.loads(example.text).get("count", 1000)


def shell(script, local):
    for program in ("curl", "kcat"):
        if program in script and not shutil.which(program):
            skip_or_fail(f"needs {program}")
    script = local(script).replace("curl ", "curl --fail-with-body --silent --noproxy '*' ")
    ended = subprocess.run(["bash", "-ec", script], stdout=subprocess.PIPE, text=True, timeout=120)
    assert ended.returncode == 0, ended.stdout
    return ended.stdout


@pytest.mark.usefixtures("desk")
@pytest.mark.parametrize("example", RUNNABLE, ids=named)
def test_a_shell_example_runs(example, local, capsys):
    if "densketch " not in example.text:
        assert '"ok":true' in shell(example.script(), local)
        return
    for program, *arguments in example._replace(text=local(example.text)).commands():
        if program != "export":
            assert (program, run(arguments)) == ("densketch", 0), capsys.readouterr().err


@pytest.mark.parametrize("example", [each for each in SHELL if each not in RUNNABLE], ids=named)
def test_the_commands_of_any_other_example_exist_with_their_flags(example, capsys):
    makefile = (ROOT / "Makefile").read_text()
    for program, *arguments in filter(None, example.commands()):
        if program == "densketch":
            assert run([*arguments, "--help"]) == 0, capsys.readouterr().err
        elif program == "make":
            assert f"\n{arguments[0]}:" in makefile
        elif program == "python":
            assert find_spec(arguments[1]) if arguments[0] == "-m" else (ROOT / arguments[0]).exists()
