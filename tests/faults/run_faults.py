"""Faults of `densketch run` on a Redis of its own. It counts the same topic, as a second stream."""

import tempfile
from pathlib import Path

import psutil

from densketch_cli.processes.data_folder import running_redis
from tests.faults.audit import Auditor
from tests.faults.feed import STREAM_FLAGS
from tests.faults.rig import Rig
from tests.servers.topics import unique_name


def kill_run_and_its_redis(rig: Rig) -> None:
    """Each is killed while records are counted. The folder must then hold an exact state to go on from."""
    stream, usual = unique_name("run"), rig.auditor
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--stream", stream, "--data-dir", folder, "--port", "0", "--snapshot-interval", "200ms"]
        process = rig.launch("run", *STREAM_FLAGS, "--no-events", *flags)
        rig.auditor = Auditor(process.wait_until(lambda: running_redis(Path(folder)), "its Redis"), stream)
        try:
            for victim in rig.rng.sample(["run", "redis"], 2):
                reached = process.wait_until(rig.auditor.offsets, "a snapshot")
                process.wait_until(lambda was=reached: rig.auditor.offsets() != was, "further records")
                rig.pause(0, 0.4)
                if victim == "run":
                    process.kill()
                else:
                    children = psutil.Process(process.pid).children()
                    next(child for child in children if "server" in child.name()).kill()
                    assert process.wait() == 1, process.log_tail()
                rig.auditor.forget_progress()
                process.launch()
            rig.audit()
            assert process.stop() == 0, process.log_tail()
        finally:
            process.kill()
            rig.auditor.store.close()
            rig.auditor = usual
