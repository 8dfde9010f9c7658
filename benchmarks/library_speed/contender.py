"""One version of densketch in a process of its own: this one, or the release."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

_RELEASE_COMMIT = "1c1baaa"
_ROOT = Path(__file__).parents[2]
_FIRST_UPDATE = """
import numpy
from densketch.sketch import DensitySketch, QuantileGrid, warm_up
X = numpy.random.default_rng(0).standard_normal((10_000, 8))
sketch = DensitySketch(QuantileGrid.fit(X))
warm_up(sketch, queries=False)
sketch.update(X)
"""


@dataclass(frozen=True)
class Contender:
    python: Path
    environment: dict[str, str]

    @classmethod
    def current(cls) -> "Contender":
        return cls(Path(sys.executable), dict(os.environ))

    @classmethod
    def release(cls) -> "Contender":
        """Installed under build/ on first use, with the versions that it pinned."""
        folder = _ROOT / "build" / f"release-{_RELEASE_COMMIT}"
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        release, source = cls(folder / "bin" / "python", environment), folder / "source.tar.gz"
        if not (folder / "installed").exists():
            pins = folder / "constraints.txt"
            subprocess.run([sys.executable, "-m", "venv", "--clear", folder], env=environment, check=True)
            pins.write_bytes(_git("show", f"{_RELEASE_COMMIT}:constraints.txt"))
            source.write_bytes(_git("archive", "--format=tar.gz", "--prefix=densketch/", _RELEASE_COMMIT))
            release._run("-m", "pip", "install", "--quiet", "--constraint", pins, source)
            (folder / "installed").touch()
        return release

    @contextmanager
    def working(self, values: int, data: Path) -> Iterator[Callable[[str], tuple[float, str]]]:
        """Gives a function that runs a workload once, and tells how many of its unit that did in a second."""
        command = [self.python, "-m", "benchmarks.library_speed.workloads", str(values), data.resolve()]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=_ROOT, env=self.environment, **pipes) as process:

            def rate(workload: str) -> tuple[float, str]:
                print(workload, file=process.stdin, flush=True)
                if not (answer := process.stdout.readline().strip()):
                    raise ChildProcessError(f"{self.python} failed at: {workload}")
                count, seconds, unit = answer.split(maxsplit=2)
                return int(count) / float(seconds) / (1e6 if unit.startswith("M ") else 1), unit

            yield rate

    def seconds_to_first_update(self, cached: bool) -> float:
        """From starting Python, through what a consumer does before it counts."""
        with tempfile.TemporaryDirectory() as empty:
            start = time.perf_counter()
            self._run("-c", _FIRST_UPDATE, **({} if cached else {"NUMBA_CACHE_DIR": empty}))
            return time.perf_counter() - start

    def _run(self, *arguments: str | Path, **variables: str) -> None:
        command = [self.python, *arguments]
        subprocess.run(command, cwd=_ROOT, env=self.environment | variables, stdout=sys.stderr, check=True)


def _git(*arguments: str) -> bytes:
    return subprocess.check_output(["git", *arguments], cwd=_ROOT)
