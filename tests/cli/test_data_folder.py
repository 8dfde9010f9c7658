import os
from contextlib import closing

import pytest

from densketch.errors import SettingsError
from densketch.settings import ServiceSettings
from densketch.store.connection import Connection
from densketch_cli.options import redis_choice
from densketch_cli.processes import data_folder
from densketch_cli.processes.data_folder import own_redis, running_redis


def call(url, *command):
    with closing(Connection(url)) as connection:
        return connection.call(*command)


@pytest.mark.parametrize("name", ["my état?#%41", "long" * 40])
def test_the_server_is_private_persistent_and_alone(tmp_path, monkeypatch, name):
    monkeypatch.setattr(data_folder, "_LOCK_SECONDS", 0)
    folder = tmp_path / name
    with own_redis(folder) as own:
        call(own.url, "SET", "kept", "yes")
        assert call(own.url, "INFO", "server")["tcp_port"] == 0
        assert os.stat(Connection(own.url).address).st_mode & 0o077 == folder.stat().st_mode & 0o077 == 0
        with pytest.raises(SettingsError, match=f"process {os.getpid()}"), own_redis(folder):
            pass
        assert running_redis(folder) == own.url
    assert running_redis(folder) is None
    with own_redis(folder) as own:
        assert call(own.url, "GET", "kept") == b"yes"


def test_a_server_too_old_for_the_folder_is_refused(tmp_path, monkeypatch):
    program = tmp_path / "redis-server"
    program.write_text("#!/bin/sh\necho Redis server v=6.2.14\n")
    program.chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "appendonlydir").mkdir()
    with pytest.raises(SettingsError, match="is older"), own_redis(tmp_path):
        pass


def test_commands_find_the_folder_but_a_stream_in_the_usual_redis_stays_there(tmp_path, monkeypatch):
    def found(stream):
        with redis_choice.RedisChoice().redis_of(stream) as url:
            return url

    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    usual = ServiceSettings.redis
    holders = {"released": [usual], "both": [usual, "unix:"], "ours": ["unix:"]}
    monkeypatch.setattr(redis_choice, "_holds", lambda url, stream: url.startswith(tuple(holders[stream])))
    assert found("ours") == usual
    with own_redis(tmp_path / "densketch") as own:
        assert [found(stream) for stream in holders] == [usual, own.url, own.url]
    assert [found(stream)[:5] for stream in holders] == ["redis", "redis", "unix:"]
