"""A Schema Registry on loopback that can be made to fail, and protobuf types built without protoc."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.common import protobuf as _registers_built_in_files  # noqa: F401
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format

# Later clients would otherwise ask the registry for the subject. Earlier ones refuse the setting.
_STRATEGY = "subject.name.strategy.type"
BY_TOPIC = {_STRATEGY: "TOPIC"} if _STRATEGY in AvroSerializer._default_conf else {}


class HttpRegistry(HTTPServer):
    """Serves `schemas` by id or (subject, id). While `failure` is (status, body), that is every answer."""

    def __init__(self, schemas, credentials=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.schemas, self.credentials = schemas, credentials
        self.failure, self.requests = None, []
        self.address = f"127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        status, body = self.server.failure or self._answer()
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode() if isinstance(body, str) else json.dumps(body).encode())

    def _answer(self):
        credentials = self.server.credentials
        given = self.headers.get("Authorization", "")
        if credentials and given != f"Basic {base64.b64encode(credentials.encode()).decode()}":
            return 401, {"error_code": 401, "message": f"Unauthorized: {given}"}
        url = urlsplit(self.path)
        key = int(url.path.rpartition("/")[2])
        if subject := parse_qs(url.query).get("subject"):
            key = (subject[0], key)
        schema = self.server.schemas.get(key)
        if schema is None:
            return 404, {"error_code": 40403, "message": "Schema not found"}
        if schema.get("schemaType") == "PROTOBUF" and parse_qs(url.query).get("format") != ["serialized"]:
            return 200, schema | {"schema": 'syntax = "proto3";'}
        return 200, schema

    def log_message(self, *_):
        pass


def protobuf_type(file_text, name):
    file = text_format.Parse(file_text, descriptor_pb2.FileDescriptorProto())
    pool = descriptor_pool.Default()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))
