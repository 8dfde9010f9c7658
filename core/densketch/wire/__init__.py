"""Requests and replies, as JSON and as protobuf. docs/protocol.md describes both."""
