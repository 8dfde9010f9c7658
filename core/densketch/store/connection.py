"""A connection to Redis, alone, behind Sentinel or in a Cluster, whose errors are densketch's own.

redis[s]://[user:password@]host[:port][/db]
redis[s]+sentinel://[user:password@]host[:port][,host[:port]...]/service[/db]
redis[s]+cluster://[user:password@]host[:port][,host[:port]...]
unix:///path/of/socket
"""

import hashlib
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote, urlsplit

import redis
from redis import exceptions
from redis.backoff import NoBackoff
from redis.cluster import ClusterNode
from redis.connection import parse_url
from redis.maint_notifications import MaintNotificationsConfig
from redis.retry import Retry

from densketch.errors import SettingsError, UnavailableError

_TIMEOUT = 3.0
_DEFAULT_PORT = {"": 6379, "cluster": 6379, "sentinel": 26379}
_BAD_URL = (
    "--redis is not a Redis URL; write redis://[user:password@]host:port[/db], with special characters "
    "of the password percent-encoded (rediss, redis+sentinel and redis+cluster are the other schemes)"
)
_REFUSALS = (
    exceptions.AuthenticationError,
    exceptions.AuthorizationError,
    exceptions.NoPermissionError,
    exceptions.AuthenticationWrongNumberOfArgsError,
)
_REFUSAL_WORDS = ("AuthenticationError", "NOAUTH", "WRONGPASS", "ACL failure", "user executing the script")
# Answers that no waiting will change.
_MISTAKES = {
    "DB index": "name a database that it has in --redis",
    "SELECT is not allowed": "it is a cluster, so write --redis redis+cluster://... with no database",
    "Cluster mode is not enabled": "write --redis redis://...",
    "cluster support disabled": "write --redis redis://...",
    "unknown command": "check that --redis names this kind of server, and that scripts are allowed there",
}

Argument = bytes | str | int


class Connection:
    """Connects on first use. Raises `UnavailableError` or `SettingsError`, which hold no credentials."""

    def __init__(self, url: str) -> None:
        try:
            self._read(url)
        except (ValueError, KeyError, TypeError):
            # The parser's own message may quote the password.
            raise SettingsError(_BAD_URL) from None
        self._client: redis.Redis | redis.RedisCluster | None = None

    def _read(self, url: str) -> None:
        parts = urlsplit(url)
        scheme, _, self._topology = parts.scheme.partition("+")
        self._options: dict[str, Any] = {"socket_timeout": _TIMEOUT, "socket_connect_timeout": _TIMEOUT}
        if parts.scheme == "unix" and parts.path and not (parts.netloc or parts.query):
            self.address = self._options["unix_socket_path"] = unquote(parts.path, errors="surrogateescape")
            self._nodes = [("", 0)]
            return
        credentials, at, hosts = parts.netloc.rpartition("@")
        if scheme not in ("redis", "rediss") or not hosts or "@" in parts.path + parts.fragment:
            raise ValueError
        nodes = [urlsplit(f"//{host}") for host in hosts.split(",")]
        self._nodes = [(node.hostname or "", node.port or _DEFAULT_PORT[self._topology]) for node in nodes]
        self._service, database = "", parts.path.strip("/")
        if self._topology == "sentinel":
            self._service, _, database = database.partition("/")
        if (self._topology == "sentinel" and not self._service) or (not self._topology and len(nodes) > 1):
            raise ValueError
        options: dict[str, Any] = parse_url(f"redis://{credentials}{at}host?{parts.query}")  # type: ignore[no-untyped-call]
        del options["host"]
        if database:
            options["db"] = int(database)
        if self._topology == "cluster" and options.pop("db", 0):
            raise SettingsError("a Redis Cluster has only database 0; take the number out of --redis")
        self._options |= {**options, "ssl": scheme == "rediss"}
        self.address = ",".join(f"{host}:{port}" for host, port in self._nodes)

    def _connect(self) -> redis.Redis | redis.RedisCluster:
        # One retry replaces a connection that the server closed while idle. Every write may be repeated.
        retry = Retry(NoBackoff(), 1, supported_errors=(exceptions.ConnectionError,))
        options = dict(self._options)
        if self._topology == "sentinel":
            own = {key: value for key, value in options.items() if key.startswith(("ssl", "socket"))}
            own |= {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
            sentinel = redis.Sentinel(self._nodes, sentinel_kwargs=own | {"retry": retry}, **options)
            master: redis.Redis = sentinel.master_for(self._service, retry=retry)
            return master
        # Maintenance notices would lengthen the timeouts, and need a permission of their own.
        options["maint_notifications_config"] = MaintNotificationsConfig(enabled=False)
        if self._topology == "cluster":
            nodes = [ClusterNode(host, port) for host, port in self._nodes]  # type: ignore[no-untyped-call]
            return redis.RedisCluster(
                startup_nodes=nodes, retry=retry, require_full_coverage=False, **options
            )
        return redis.Redis(*self._nodes[0], retry=retry, **options)

    def _open(self) -> redis.Redis | redis.RedisCluster:
        if self._client is None:
            try:
                self._client = self._connect()
            except TypeError as error:
                raise SettingsError(f"--redis holds an option that is not known: {error}") from None
        return self._client

    def call(self, *command: Argument) -> Any:
        try:
            return self._open().execute_command(*command)  # type: ignore[no-untyped-call]
        except exceptions.NoScriptError:
            raise
        except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
            # After a failover the client's map of the servers is as stale as its connections.
            self.close()
            raise self._translate(error) from None

    def script(self, source: str, keys: Sequence[str], arguments: Sequence[Argument]) -> Any:
        digest = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()
        try:
            return self.call("EVALSHA", digest, len(keys), *keys, *arguments)
        except exceptions.NoScriptError:
            return self.call("EVAL", source, len(keys), *keys, *arguments)

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()

    def _translate(self, error: Exception) -> SettingsError | UnavailableError:
        cause = str(error).rstrip(".")
        for key, secret in self._options.items():
            if key.endswith("password") and secret:
                cause = cause.replace(secret, "***")
        is_refusal = isinstance(error, _REFUSALS) or isinstance(error.__cause__, _REFUSALS)
        if is_refusal or any(word in cause for word in _REFUSAL_WORDS):
            return SettingsError(
                f"Redis at {self.address} refused access ({cause}); check the user and password in --redis"
            )
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            return SettingsError(
                f"the certificate of Redis at {self.address} is not trusted ({cause}); "
                "name its authority in --redis with ?ssl_ca_certs=FILE"
            )
        if isinstance(error, exceptions.MovedError) and not self._topology:
            return SettingsError(f"Redis at {self.address} is a cluster; write --redis redis+cluster://...")
        for words, advice in _MISTAKES.items():
            if words in cause:
                return SettingsError(f"Redis at {self.address} cannot be used so ({cause}); {advice}")
        # Redis 6 passes the refusal on as an error of the script that met it.
        if isinstance(error, exceptions.OutOfMemoryError) or "OOM command not allowed" in cause:
            return UnavailableError(f"Redis at {self.address} is out of memory; raise its maxmemory")
        return UnavailableError(
            f"Redis at {self.address} is not available ({cause}); check that it runs, and --redis"
        )
