"""The store, for a command that needs more of Redis than the services do."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from densketch.errors import SettingsError

if TYPE_CHECKING:
    from densketch.store import Store
    from densketch.stream.definition import Definition

# Beyond what `rebuild` and `reference` need. docs/how-to/secure.md has the same table.
FURTHER_RULES = {
    "backup": "+scan +type",
    "restore": "+scan +type +rename",
    "change": "+scan +type +rename",
    "delete": "+scan",
}


@contextmanager
def store_for(command: str, url: str, stream: str) -> Iterator["Store"]:
    """Says which permissions the command needs if Redis, having let us in, refuses something."""
    from densketch.store import Store

    with closing(Store(url, stream)) as store:
        store.former_ids()
        try:
            yield store
        except SettingsError as error:
            if "refused access" not in str(error) or not str(error).startswith("Redis"):
                raise
            raise SettingsError(
                f"Redis does not permit `densketch {command}`, which needs {FURTHER_RULES[command]} "
                "beside the operator's other rules; see docs/how-to/secure.md"
            ) from None


def required_definition(store: "Store", topic: str, stream: str) -> "Definition":
    definition = store.definition()
    if definition is None:
        raise SettingsError(f"this Redis holds no stream {stream}; check --topic, --stream and --redis")
    require_topic(definition, topic, stream)
    return definition


def require_topic(definition: "Definition", topic: str, stream: str) -> None:
    if definition.topic != topic:
        raise SettingsError(f"the stream {stream} is of the topic {definition.topic}, not of {topic}")
