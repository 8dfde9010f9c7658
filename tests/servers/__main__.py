"""Runs Kafka and Redis on loopback until Ctrl-C: python -m tests.servers"""

import argparse
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.servers.kafka_jars import missing_tool
from tests.servers.local_kafka import LocalKafka
from tests.servers.local_redis import LocalRedis
from tests.servers.ports import is_listening


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.servers", description=__doc__)
    parser.add_argument("--kafka-port", type=int, default=9092)
    parser.add_argument("--redis-port", type=int, default=6379)
    options = parser.parse_args()
    if tool := missing_tool():
        sys.exit(f"Kafka needs {tool}.")
    for port in (options.kafka_port, options.redis_port):
        if is_listening(port):
            sys.exit(f"Port {port} is in use: choose another with --kafka-port or --redis-port.")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="densketch-servers-") as folder,
        LocalRedis(Path(folder, "redis"), options.redis_port) as redis,
        LocalKafka(Path(folder, "kafka"), options.kafka_port) as kafka,
    ):
        print(f"export TEST_KAFKA={kafka.address} TEST_REDIS={redis.url}")
        print(f"# Logs and data are in {folder} until Ctrl-C.", flush=True)
        signal.pause()


if __name__ == "__main__":
    main()
