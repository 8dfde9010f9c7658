"""Removing consumer groups and topics."""

from concurrent.futures import Future
from typing import Any

from confluent_kafka import KafkaError, KafkaException

from densketch.errors import SettingsError
from densketch.kafka.cluster import Cluster

_TIMEOUT = 10.0
_ABSENT = (KafkaError.GROUP_ID_NOT_FOUND, KafkaError.UNKNOWN_TOPIC_OR_PART)
_DENIED = (KafkaError.GROUP_AUTHORIZATION_FAILED, KafkaError.TOPIC_AUTHORIZATION_FAILED)


class Remover(Cluster):
    """What does not exist is no error: it has no members, and removing it gives False."""

    def members(self, group: str) -> int:
        future = self._admin.describe_consumer_groups([group], request_timeout=_TIMEOUT)[group]
        return len(future.result().members) if self._exists(future, f"the group {group}") else 0

    def remove_group(self, group: str) -> bool:
        future = self._admin.delete_consumer_groups([group], request_timeout=_TIMEOUT)[group]
        return self._exists(future, f"the group {group}")

    def remove_topic(self, topic: str) -> bool:
        future = self._admin.delete_topics([topic], request_timeout=_TIMEOUT)[topic]
        return self._exists(future, f"the topic {topic}")

    def _exists(self, future: "Future[Any]", what: str) -> bool:
        try:
            future.result()
        except KafkaException as error:
            code = error.args[0].code()
            if code in _ABSENT:
                return False
            if code == KafkaError.NON_EMPTY_GROUP:
                raise SettingsError(f"{what} has got a member meanwhile; stop it, and try again") from None
            if code == KafkaError.TOPIC_DELETION_DISABLED:
                raise SettingsError(f"the brokers delete no topics, so {what} must stay") from None
            failure = self._failure(error)
            if code in _DENIED:
                raise SettingsError(f"deleting a stream needs the ACL Delete on {what}: {failure}") from None
            raise failure from None
        return True
