"""Past a limit a message is refused before it can cost much: all under one cap on memory and CPU time."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from densketch import limits

MEGABYTES = 2**20
EXTRA_MEMORY = 200 * MEGABYTES
CPU_SECONDS = 8
FULL = limits.MAX_MESSAGE_BYTES - 100

CASES = {
    "bytes": (lambda: b'{"a":1,"x":"' + b"x" * limits.MAX_MESSAGE_BYTES + b'"}', "too_large"),
    "depth": (lambda: b"[" * FULL, "too_deep"),
    "depth in an unread field": (lambda: b'{"a":1,"x":' + b"[" * 5000 + b"]" * 5000 + b"}", "too_deep"),
    "depth, encoded twice": (lambda: b'"' + b"[" * FULL + b'"', "too_deep"),
    "depth, in UTF-16": (lambda: ("[" * (FULL // 2)).encode("utf-16"), "too_deep"),
    "rows": (lambda: b"[" + b"{}," * (FULL // 3) + b"{}]", "too_large"),
    "lines": (lambda: b"1\n" * (FULL // 2), "too_large"),
    "columns": (lambda: b"[" + b"0.5," * (FULL // 4) + b"1]", "too_large"),
    "values": (lambda: b"[" + b'{"a":1},' * 100_000 + b'{"a":1}]', "too_large"),
    "digits": (lambda: b'{"a":' + b"9" * FULL + b"}", "infinite"),
    "decimal": (lambda: b'{"a":{"scale":1,"value":"' + b"QUFB" * (FULL // 4) + b'"}}', "not_a_number"),
    "packed rows": (lambda: b"\x12\x08\x08\xff\xff\xff\xff\x0f\x10\x08", "too_large"),
    "packed names": (lambda: b"\x12\x84\x80\x80\x01\x08\x01\x10\x01" + b"\x1a\0" * MEGABYTES, "malformed"),
    "csv lines": (lambda: b"1,2\n" * (FULL // 4), "too_large"),
    "csv columns": (lambda: b"10," * (FULL // 3), "too_large"),
}


def refuse_all():
    import resource

    import psutil

    from tests.consumer.decode.streams import decoder_for

    features = ["a", *(f"f{index}" for index in range(99))]
    decoders = {form: decoder_for(features, format=form) for form in ("auto", "csv")}
    sound = json.dumps(dict.fromkeys(features, 1)).encode()
    decoders["auto"].decode([sound, b" " + sound + b"x", b"[" * 99])  # loads the kernels
    process = psutil.Process()
    resource.setrlimit(resource.RLIMIT_AS, (process.memory_info().vms + EXTRA_MEMORY,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (int(sum(process.cpu_times()[:2])) + CPU_SECONDS,) * 2)
    reasons = {}
    for name, (make, _) in CASES.items():
        decoded = decoders["csv" if name.startswith("csv") else "auto"].decode([make(), sound])
        reasons[name] = decoded.rejected[0].reason
    print(json.dumps(reasons))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_refusals_fit_under_a_cap():
    command = [
        sys.executable,
        "-c",
        "from tests.consumer.decode.formats.test_limits import refuse_all; refuse_all()",
    ]
    child = subprocess.run(
        command, cwd=Path(__file__).parents[4], capture_output=True, text=True, check=False
    )
    assert child.returncode == 0, child.stderr
    assert json.loads(child.stdout) == {name: reason for name, (_, reason) in CASES.items()}
