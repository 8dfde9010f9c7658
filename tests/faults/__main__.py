"""The long run of the fault harness: python -m tests.faults

Each seed gets a new stream; odd seeds use the classic group protocol and even ones KIP-848's. The seeds
of `--elections` run on three brokers, with faults of their own.
"""

import argparse
import shutil
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.faults import schedule
from tests.faults.consumer_faults import kill_consumers_in_warm_up
from tests.faults.redis_faults import take_redis_down
from tests.faults.rig import BROKER_PROPERTIES, PROTOCOLS, Rig
from tests.servers.local_kafka import LocalCluster, LocalKafka


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tests.faults", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="*", default=[1, 2, 3, 4])
    parser.add_argument("--elections", type=int, nargs="*", default=[5, 6], help="seeds")
    parser.add_argument("--faults", type=int, help="for each seed; by default a whole deck")
    parser.add_argument("--outage", type=float, default=150, help="seconds without Redis, in the last seed")
    return parser.parse_args()


def run_seed(
    kafka: LocalKafka | LocalCluster, folder: Path, seed: int, count: int | None, outage: float
) -> Counter[str]:
    protocol = PROTOCOLS[1 - seed % 2]
    weights = schedule.ELECTION_WEIGHTS if isinstance(kafka, LocalCluster) else schedule.WEIGHTS
    faults = schedule.draw(seed, count or sum(weights.values()), weights)
    start = time.monotonic()

    def report(line: str) -> None:
        print(f"seed {seed} {time.monotonic() - start:6.1f} s {line}", flush=True)

    with Rig(kafka, folder, seed, protocol) as rig:
        schedule.begin(rig)
        schedule.inflict(rig, faults, report)
        if outage:
            growth = take_redis_down(rig, outage)
            report(f"Redis was down for {outage:g} s; no service grew by more than {growth / 2**20:.0f} MiB")
            faults.append(take_redis_down)
        n = rig.final_audit()
    faults.append(kill_consumers_in_warm_up)
    report(f"exact: {len(faults)} faults, {rig.audits} audits, n = {n}, group.protocol={protocol}")
    return Counter(fault.__name__ for fault in faults)


def main() -> None:
    options = read_options()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="densketch-faults-"))
    print(f"Logs are in {folder}, which is kept only after a failure.", flush=True)
    done: Counter[str] = Counter()
    with LocalKafka(folder / "kafka", properties=BROKER_PROPERTIES) as kafka:
        for index, seed in enumerate(options.seeds, 1):
            outage = options.outage if index == len(options.seeds) else 0
            done += run_seed(kafka, folder / f"run-{index}", seed, options.faults, outage)
    for seed in options.elections:
        with LocalCluster(folder / f"cluster-{seed}", BROKER_PROPERTIES) as cluster:
            done += run_seed(cluster, folder / f"elections-{seed}", seed, options.faults, 0)
    shutil.rmtree(folder)
    for name, count in done.most_common():
        print(f"{count:4} {name.replace('_', ' ')}")
    print(f"{done.total()} faults; n and every counter were exact in every audit.")


if __name__ == "__main__":
    main()
