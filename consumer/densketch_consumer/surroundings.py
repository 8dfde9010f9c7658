"""A stream's connections, metrics and health."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from densketch.kafka import Cluster
from densketch.service.health import Health
from densketch.settings import ConsumerSettings
from densketch.store import Store
from densketch_consumer.decode import Registry, connect_registry
from densketch_consumer.metrics import Metrics


@dataclass(frozen=True)
class Surroundings:
    """What a consumer has for one stream, whichever definition it follows."""

    settings: ConsumerSettings
    cluster: Cluster
    store: Store
    registry: Registry | None
    metrics: Metrics
    health: Health


@contextmanager
def surroundings(settings: ConsumerSettings) -> Iterator[Surroundings]:
    url = settings.schema_registry
    with closing(Store(settings.redis, settings.name)) as store:
        yield Surroundings(
            settings,
            Cluster(settings),
            store,
            connect_registry(url, settings.registry_properties, settings.topic) if url else None,
            Metrics(settings.name),
            Health(time.monotonic()),
        )
