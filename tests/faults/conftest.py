from collections.abc import Iterator

import pytest

from tests.faults.rig import BROKER_PROPERTIES
from tests.servers.local_kafka import LocalKafka


@pytest.fixture(scope="package")
def own_kafka(can_start_kafka: None, tmp_path_factory: pytest.TempPathFactory) -> Iterator[LocalKafka]:
    with LocalKafka(tmp_path_factory.mktemp("own-kafka"), properties=BROKER_PROPERTIES) as kafka:
        yield kafka
