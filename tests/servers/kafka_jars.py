"""The jars of the Apache Kafka broker, resolved by Maven once and then cached."""

import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

POM = Path(__file__).with_name("pom.xml")
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
LEAST_JAVA = 17


def _cache_folder(pom: Path = POM) -> Path:
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return root / "densketch-tests" / f"kafka-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"


def _java_version() -> int:
    if not shutil.which("java"):
        return 0
    banner = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    found = re.search(r'version "(\d+)', banner)
    return int(found[1]) if found else 0


@cache
def missing_tool() -> str | None:
    """What this machine lacks for running Kafka as a process, if anything."""
    if _java_version() < LEAST_JAVA:
        return f"Java {LEAST_JAVA} or later"
    if not _cache_folder().is_dir() and not shutil.which("mvn"):
        return "Maven"
    return None


def _resolve(pom: Path, folder: Path) -> None:
    # Renamed into place, so an interrupted download is never taken for the whole.
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        jars = Path(scratch, "jars")
        options = ["-DincludeScope=runtime", f"-DoutputDirectory={jars}"]
        subprocess.run(["mvn", "--batch-mode", "--quiet", "-f", pom, COPY_JARS, *options], check=True)
        jars.rename(folder)


def classpath(pom: Path = POM) -> str:
    folder = _cache_folder(pom)
    folder.parent.mkdir(parents=True, exist_ok=True)
    # Test workers take turns: Maven does not lock its own repository.
    with (folder.parent / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.is_dir():
            _resolve(pom, folder)
    return str(folder / "*")
