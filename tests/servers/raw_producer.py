"""Produces what Python's Kafka client cannot, and other clients do: a header name that is not UTF-8."""

import socket
import struct
import time

from tests.servers.topics import admin_client


def _varint(number: int) -> bytes:
    rest, encoded = (number << 1) ^ (number >> 63), bytearray()
    while rest > 127:
        encoded.append(rest & 127 | 128)
        rest >>= 7
    return bytes([*encoded, rest])


def _sized(data: bytes) -> bytes:
    return _varint(len(data)) + data


def _crc32c(data: bytes) -> int:
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    return crc ^ 0xFFFFFFFF


def produce_raw(kafka: str, topic: str, value: bytes, headers: list[tuple[bytes, bytes]]) -> None:
    """One record to partition 0, in a Produce request of version 3."""
    pairs = b"".join(_sized(name) + _sized(content) for name, content in headers)
    record = _sized(bytes(3) + _varint(-1) + _sized(value) + _varint(len(headers)) + pairs)
    now = int(time.time() * 1000)
    checked = struct.pack(">hiqqqhii", 0, 0, now, now, -1, -1, -1, 1) + record
    batch = struct.pack(">qiibI", 0, len(checked) + 9, -1, 2, _crc32c(checked)) + checked
    request = struct.pack(">hhihhhiih", 0, 3, 1, -1, -1, -1, 30_000, 1, len(topic)) + topic.encode()
    request += struct.pack(">iii", 1, 0, len(batch)) + batch
    metadata = admin_client(kafka).list_topics(topic, timeout=30)
    leader = metadata.brokers[metadata.topics[topic].partitions[0].leader]
    with socket.create_connection((leader.host, leader.port), 30) as broker, broker.makefile("rb") as replies:
        broker.sendall(struct.pack(">i", len(request)) + request)
        reply = replies.read(struct.unpack(">i", replies.read(4))[0])
    (error,) = struct.unpack_from(">h", reply, 18 + len(topic))
    assert not error, f"Kafka refused the record with code {error}"
