"""The image's entry point, in a folder laid out like the image."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deploy.files import DEPLOY, image_instruction, run_tool

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the image is Linux")

SCRIPT = """
import numpy as np
from densketch.sketch.kernels.hashing import _hash_keys, hash_keys
hash_keys(np.ones((1, 1), np.uint64), np.ones(1, np.uint64))
print("loaded" if _hash_keys.stats.cache_hits else "compiled")
"""


@pytest.fixture
def entry_point(tmp_path):
    (tmp_path / "bin").mkdir()
    return shutil.copy(DEPLOY / json.loads(image_instruction("ENTRYPOINT"))[0], tmp_path / "bin")


def test_a_container_with_an_empty_volume_loads_what_the_build_compiled(entry_point, tmp_path):
    def start(cache):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        return run_tool(entry_point, sys.executable, "-c", SCRIPT, env=environment).strip()

    (tmp_path / "volume").mkdir()
    assert [start("kernels"), start("volume")] == ["compiled", "loaded"]


def test_containers_share_a_copy_until_the_image_changes_and_start_without_a_volume(entry_point, tmp_path):
    def start(cache):
        command, environment = [entry_point, "printenv", "NUMBA_CACHE_DIR"], {"NUMBA_CACHE_DIR": str(cache)}
        return subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.PIPE, text=True)

    volume, index = tmp_path / "volume", tmp_path / "kernels/package/kernel.nbi"
    volume.mkdir()
    index.parent.mkdir(parents=True)
    for build in ("first", "second"):
        index.write_text(build)
        [copy] = {container.communicate()[0].strip() for container in [start(volume) for _ in range(3)]}
        assert Path(copy, "package/kernel.nbi").read_text() == build
    assert len(list(volume.iterdir())) == 2
    assert start(tmp_path / "absent").communicate()[0].strip() == str(tmp_path / "absent")


def test_the_build_is_given_the_files_that_it_runs():
    allowed = (DEPLOY.parent / ".dockerignore").read_text().split()
    used = [word for word in (DEPLOY / "Dockerfile").read_text().split() if word.startswith("deploy/")]
    assert {f"!{path}" for path in used if path != "deploy/Dockerfile"} == {
        line for line in allowed if line.startswith("!deploy/")
    }
