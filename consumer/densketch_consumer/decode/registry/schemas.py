"""Fetches schemas through confluent-kafka's client, and tells outages, bad records and bad settings apart."""

import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from densketch.errors import SettingsError, UnavailableError
from densketch.records.reasons import Reason
from densketch_consumer.decode.outcomes import BadRecord

# The consumer does the waiting, between polls, so one call must come back soon.
_DEFAULTS = {"timeout": "5", "max.retries": "0"}
_NUMERIC = ("timeout", "max.retries", "retries.", "cache.")
_MOST_REFERENCES = 500


@dataclass(frozen=True)
class Schema:
    """`references` maps names to the text of every schema that this one needs, dependencies first."""

    kind: str
    text: str
    references: dict[str, str]


class Registry:
    def __init__(self, client: Any, address: str = "the Schema Registry", subject: str | None = None) -> None:
        self._subject = subject
        self._client = client
        self._address = address

    def fetch(self, identity: int | uuid.UUID) -> Schema:
        """Raises BadRecord if the registry has no such schema, else UnavailableError or SettingsError."""
        schema = self._get(identity, None)
        kind = schema.schema_type or "AVRO"
        form = "serialized" if kind == "PROTOBUF" else None
        if form:
            schema = self._get(identity, form)
        references: dict[str, str] = {}
        # A JSON document describes itself, so its $refs are never followed.
        if kind != "JSON":
            self._add_references(schema, form, references, set())
        return Schema(kind, schema.schema_str, references)

    def _get(self, identity: int | uuid.UUID, form: str | None) -> Any:
        self._client.clear_caches()  # they do not tell a schema's forms apart
        what = f"schema {identity}"
        if not isinstance(identity, int):
            return self._ask(what, self._client.get_schema_by_guid, str(identity), fmt=form)
        # An id is unique only within a context, which the registry finds by the subject. Where subjects are
        # named after records, the topic's own may be unknown or forbidden.
        if self._subject:
            with suppress(BadRecord, SettingsError):
                return self._ask(what, self._client.get_schema, identity, self._subject, fmt=form)
        return self._ask(what, self._client.get_schema, identity, fmt=form)

    def _add_references(self, schema: Any, form: str | None, texts: dict[str, str], seen: set[str]) -> None:
        for reference in schema.references or ():
            if reference.name in seen:
                continue
            seen.add(reference.name)
            if len(seen) > _MOST_REFERENCES:
                raise BadRecord(Reason.BAD_SCHEMA, f"a schema refers to more than {_MOST_REFERENCES} others")
            if form and reference.name.startswith(("confluent/", "google/protobuf/", "google/type/")):
                continue
            what = f"subject {reference.subject}, which a schema refers to"
            found = self._ask(
                what, self._client.get_version, reference.subject, reference.version, True, form
            )
            self._add_references(found.schema, form, texts, seen)
            texts[reference.name] = found.schema.schema_str

    def _ask(self, what: str, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        # No error's own text is passed on: it may quote the URL, a header or the server's page.
        try:
            answer = call(*arguments, **options)
        except Exception as error:
            status = getattr(error, "http_status_code", None) or getattr(error, "status_code", None)
            code = getattr(error, "error_code", None)
            if status in (401, 403):
                raise SettingsError(f"{self._address} refused the credentials (HTTP {status})") from None
            # The registry's own codes have five digits. A bare 404 is a proxy, or the wrong path.
            if status in (400, 404, 422) and isinstance(code, int) and code // 100 == status:
                raise BadRecord(Reason.BAD_SCHEMA, f"the registry has no {what} (error {code})") from None
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise SettingsError(f"{self._address} has a certificate that is not trusted") from None
            cause = f"HTTP {status}" if status else type(error).__name__
            raise UnavailableError(f"{self._address} gave no {what} ({cause})") from None
        if not isinstance(getattr(getattr(answer, "schema", answer), "schema_str", None), str):
            raise UnavailableError(f"{self._address} gave no {what} (an answer without a schema)")
        return answer


def connect_registry(url: str, properties: Mapping[str, str], topic: str | None = None) -> Registry:
    """`url` may list several, with commas; `properties` are those of confluent-kafka's client."""
    try:
        import fastavro  # noqa: F401
        from confluent_kafka.schema_registry import SchemaRegistryClient
    except ImportError:
        raise SettingsError("a Schema Registry needs densketch's extra [registry]") from None
    urls, credentials = _split_credentials(url)
    settings: dict[str, Any] = {**_DEFAULTS, **credentials, **properties, "url": ",".join(urls)}
    try:
        for key in filter(lambda key: key.startswith(_NUMERIC), settings):
            number = float(settings[key])
            settings[key] = int(number) if number.is_integer() else number
        client = SchemaRegistryClient(settings)
    except (ValueError, TypeError, OSError) as error:
        known = str(error).startswith(("Unrecognized properties", "basic.auth.user.info must", "Missing"))
        cause = str(error) if known else f"{type(error).__name__} from {', '.join(sorted(properties))}"
        raise SettingsError(f"the Schema Registry's properties are wrong: {cause}") from None
    return Registry(client, f"the Schema Registry at {urls[0]}", topic and f"{topic}-value")


def _split_credentials(url: str) -> tuple[list[str], dict[str, str]]:
    """The client logs its URLs, so a password must not stay in them."""
    urls, credentials = [], {}
    for one in url.split(","):
        try:
            parts = urlsplit(one.strip())
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound or "@" in parts.path + parts.query + parts.fragment:
            raise SettingsError(
                "--schema-registry must look like https://[user:password@]host[:port], with the password "
                "percent-encoded"
            )
        if parts.username is not None:
            credentials["basic.auth.user.info"] = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        urls.append(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}")
    return urls, credentials
