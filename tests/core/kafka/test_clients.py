import pytest
from confluent_kafka import KafkaError

from densketch.errors import SettingsError
from densketch.kafka import is_fatal, refusal
from densketch.kafka.clients import make_client, note_login
from densketch.kafka.msk import region_of
from densketch.settings import KafkaSettings


@pytest.mark.parametrize("code", [KafkaError._AUTHENTICATION, KafkaError._SSL])
def test_a_failed_login_is_a_mistake_until_that_login_has_worked(code):
    ours, other = (
        KafkaSettings(topic="t", properties={"sasl.username": f"{name}{code}"}) for name in ("ours", "other")
    )
    failure = KafkaError(code, "no token")
    assert isinstance(refusal(failure, ours), SettingsError)

    note_login(ours)

    assert refusal(failure, ours) is None
    assert isinstance(refusal(failure, other), SettingsError)
    assert isinstance(refusal(KafkaError(KafkaError.TOPIC_AUTHORIZATION_FAILED), ours), SettingsError)


def test_both_forms_of_a_fatal_error_are_fatal():
    assert is_fatal(KafkaError(KafkaError._FATAL))
    assert is_fatal(KafkaError(KafkaError.FENCED_INSTANCE_ID, fatal=True))
    assert not is_fatal(KafkaError(KafkaError._TRANSPORT))


def test_a_property_that_is_overruled_is_named_once(caplog):
    given = {"overruled.example": "latest", "agreeing.example": "false", "group.id": "mine"}
    fixed = {"overruled.example": "error", "agreeing.example": False, "group.id": "ours"}
    for _ in range(2):
        config = make_client(dict, KafkaSettings(topic="t", properties=given), {}, fixed)

    assert config["overruled.example"] == "error"
    (record,) = caplog.records
    assert "is ignored" in record.message
    assert "overruled.example" in repr(vars(record))


@pytest.mark.parametrize(
    ("brokers", "region"),
    [
        ("b-1.demo.abc123.c2.kafka.eu-west-1.amazonaws.com:9098", "eu-west-1"),
        ("boot-abc.c1.kafka-serverless.ap-south-1.amazonaws.com:9098", "ap-south-1"),
        ("kafka.example:9098", "us-east-2"),
    ],
)
def test_an_iam_token_is_for_the_region_of_the_brokers(brokers, region):
    assert region_of(brokers, {"AWS_REGION": "us-east-2"}) == region


def test_iam_without_a_region_says_how_to_give_one():
    with pytest.raises(SettingsError, match="AWS_REGION"):
        region_of("kafka.example:9098", {})
