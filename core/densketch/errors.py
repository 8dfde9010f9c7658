"""The kinds of error. Each message is one line that names the cause."""


class DensketchError(Exception):
    """The base of every error that densketch raises on purpose."""


class InputError(DensketchError, ValueError):
    """Data or an argument that cannot be used. Nothing was changed."""


class FormatError(InputError):
    """Bytes that are not a whole sketch, shard or definition."""


class NewerFormatError(FormatError):
    """Sound bytes that a later version wrote. They must not be treated as damaged."""


class MismatchError(InputError):
    """Two sketches whose configurations differ."""


class EmptyError(InputError):
    """A sketch, or the part of it that was asked for, holds no records."""


class SettingsError(DensketchError):
    """A setting is wrong, credentials included. Trying again will not help."""


class UnavailableError(DensketchError):
    """Kafka, Redis, a Schema Registry or a snapshotter did not answer. Trying again may help."""


class RequestError(DensketchError):
    """A request was refused. `code` is one of those in docs/reference/protocol.md."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message
