"""Kafka clients. A user's -X properties override our defaults, but not what correctness rests on."""

import logging
from collections.abc import Callable, Mapping
from functools import cache
from types import MappingProxyType
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException, Producer

from densketch.errors import SettingsError, UnavailableError
from densketch.kafka.member import Member
from densketch.kafka.msk import with_iam_login
from densketch.logs import fields
from densketch.settings import KafkaSettings

log = logging.getLogger(__name__)

Properties = Mapping[str, Any]
C = TypeVar("C")

_NONE: Properties = MappingProxyType({})
_SECRET_WORDS = ("password", "secret", "key.pem", "jaas", "oauthbearer.config", "passphrase", "private.key")
_NOT_PERMITTED = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
}
# librdkafka also reports a broker that went away in mid-handshake as a failure to authenticate.
_PASSING_WORDS = ("transport failure", "Disconnected", "Timed out", "timed out", "reset by peer")
_CLASSIC_GROUP = {
    "partition.assignment.strategy": "cooperative-sticky",
    "session.timeout.ms": 10_000,
    "heartbeat.interval.ms": 1000,
}

# The logins that have worked in this process. A new client of an old login belongs to a running service.
_proven_logins: set[tuple[str, str]] = set()


def describe(error: KafkaError | KafkaException | str, settings: KafkaSettings) -> str:
    """An error in one line, without the value of any secret property."""
    cause = error.args[0] if isinstance(error, KafkaException) else error
    text = cause.str() if isinstance(cause, KafkaError) else str(cause)
    for key, value in settings.properties.items():
        if value and any(word in key for word in _SECRET_WORDS):
            text = text.replace(str(value), "***")
    return " ".join(text.split())


def note_login(settings: KafkaSettings) -> None:
    """These credentials have worked. From now on a failed login is an outage, such as a token server's."""
    _proven_logins.add(_login(settings))


def _login(settings: KafkaSettings) -> tuple[str, str]:
    return settings.kafka, repr(sorted(settings.properties.items()))


def is_fatal(error: KafkaError) -> bool:
    """Whether the client can never work again. The event that announces this is not itself marked fatal."""
    return bool(error.fatal()) or error.code() == KafkaError._FATAL


def refusal(error: KafkaError, settings: KafkaSettings) -> SettingsError | None:
    """The error to stop with, if this one says that credentials or permissions are wrong."""
    text = describe(error, settings)
    if error.code() in _NOT_PERMITTED:
        return SettingsError(f"Kafka denies access ({text}); docs/how-to/secure.md lists the ACLs to grant")
    if any(word in text for word in _PASSING_WORDS) or _login(settings) in _proven_logins:
        return None
    if error.code() == KafkaError._AUTHENTICATION:
        return SettingsError(f"Kafka refused the login ({text}); check the sasl.* properties given with -X")
    if error.code() == KafkaError._SSL:
        return SettingsError(f"TLS to Kafka failed ({text}); check the ssl.* properties given with -X")
    return None


def make_client(
    kind: Callable[[dict[str, Any]], C], settings: KafkaSettings, defaults: Properties, fixed: Properties
) -> C:
    config = {
        "bootstrap.servers": settings.kafka,
        "client.id": "densketch",
        "socket.nagle.disable": True,
        "socket.keepalive.enable": True,
        "reconnect.backoff.max.ms": 2000,
        # Failures reach us as errors, which we word once. librdkafka's own log is for -X debug=...
        "log_level": 7 if "debug" in settings.properties else 0,
        "logger": log,
        **defaults,
        **with_iam_login(settings.properties, settings.kafka),
        **fixed,
    }
    for key, value in settings.properties.items():
        # Clients that join no group, or a group of their own, share -X with the one that group.id is for.
        if key in fixed and key != "group.id" and str(value).lower() != str(fixed[key]).lower():
            _say_ignored(key)
    try:
        return kind(config)
    except KafkaException as error:
        text = describe(error, settings)
        if "token not set" in text:  # With a callback for tokens, a client waits for its first as it is made.
            failure = UnavailableError if _login(settings) in _proven_logins else SettingsError
            raise failure(
                f"no token for Kafka's login ({text}); for IAM, check the AWS credentials"
            ) from None
        raise SettingsError(f"Kafka's client refused a -X property: {text}") from None


@cache
def _say_ignored(key: str) -> None:
    log.warning("a -X property is ignored, because densketch must set it itself", extra=fields(key=key))


def make_producer(
    settings: KafkaSettings, defaults: Properties = _NONE, fixed: Properties = _NONE
) -> Producer:
    """Idempotent, so that a retry never sends a record twice."""
    return make_client(Producer, settings, {"enable.idempotence": True, **defaults}, fixed)


def make_consumer(
    settings: KafkaSettings, group: str, defaults: Properties = _NONE, fixed: Properties = _NONE
) -> Member:
    """A consumer that commits nothing by itself. `-X group.id` overrides `group` unless it is in `fixed`."""
    protocol = settings.properties.get("group.protocol", "classic")
    ours = {
        "group.id": group,
        "group.protocol": protocol,
        **(_CLASSIC_GROUP if protocol == "classic" else {}),
        "fetch.wait.max.ms": 100,
        # The default of a second would cap a fast consumer at one queueful a second.
        "fetch.queue.backoff.ms": 10,
        "topic.metadata.refresh.interval.ms": 10_000,
    }
    return make_client(Member, settings, {**ours, **defaults}, {"enable.auto.commit": False, **fixed})
