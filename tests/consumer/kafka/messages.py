"""Kafka messages that no broker has sent."""

import pytest
from confluent_kafka import Message


def made_message(**fields):
    if Message.__new__ is object.__new__:
        pytest.skip("confluent-kafka lets Python make a message only from 2.13 on")
    return Message(**fields)
