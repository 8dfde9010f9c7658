"""Amazon MSK's IAM login, which librdkafka knows only as OAUTHBEARER with a callback that -X cannot give."""

import os
import re
from collections.abc import Mapping
from typing import Any

from densketch.errors import SettingsError

_MECHANISM = "AWS_MSK_IAM"  # As AWS's Java library spells it.
_MECHANISM_KEYS = ("sasl.mechanism", "sasl.mechanisms")
_REGION_IN_HOST = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com")


def with_iam_login(properties: Mapping[str, Any], brokers: str) -> Mapping[str, Any]:
    """The properties as librdkafka takes them. They are unchanged unless they ask for IAM."""
    if not any(properties.get(key) == _MECHANISM for key in _MECHANISM_KEYS):
        return properties
    try:
        from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token
    except ImportError:
        raise SettingsError(f"{_MECHANISM} needs AWS's signer; install densketch's extra [msk]") from None
    region = region_of(brokers, os.environ)

    def token(_config: str | None) -> tuple[str, float]:
        signed, expiry_ms = generate_auth_token(region)
        return signed, expiry_ms / 1000

    others = {key: value for key, value in properties.items() if key not in _MECHANISM_KEYS}
    return {"security.protocol": "SASL_SSL", **others, "sasl.mechanism": "OAUTHBEARER", "oauth_cb": token}


def region_of(brokers: str, environment: Mapping[str, str]) -> str:
    """A token is signed for the cluster's region, which need not be the one that we run in."""
    if named := _REGION_IN_HOST.search(brokers):
        return named[1]
    if region := environment.get("AWS_REGION") or environment.get("AWS_DEFAULT_REGION"):
        return region
    raise SettingsError(f"{_MECHANISM} needs a region, and the brokers' names hold none; set AWS_REGION")
