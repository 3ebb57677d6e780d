"""The part of a Schema Registry's HTTP API that Confluent's serializers and hawkcast use, on loopback.

No real registry can be installed from a package index. Tests register schemas here through Confluent's own client.
"""

import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from confluent_kafka.schema_registry import SchemaRegistryClient, topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import SerializationContext

SERIALIZER_OPTIONS = {"subject.name.strategy": topic_subject_name_strategy}
AVRO_VIEW = {"type": "record", "name": "View", "fields": [{"name": "post_id", "type": "string"}]}
AVRO_VIEWS = 'format = "avro"\ntype = "view"\nitem_id = "post_id"\n'


class SchemaRegistry:
    """`answer` replaces every answer with a status and a body. While `awake` is clear, requests hang."""

    def __init__(self, tls=None):
        self.schemas, self.requests, self.answer, self.awake = [], [], None, threading.Event()
        self.awake.set()
        self._tls, self._server, self._port = tls, None, 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.awake.set()
        self.stop()

    def start(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", self._port), _Handler)
        self._server.registry, self._port = self, self._server.server_port
        if self._tls:
            self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if self._tls else 'http'}://127.0.0.1:{self._port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def stop(self):
        if server := self._server:
            self._server = None
            server.shutdown()
            server.server_close()

    def client(self):
        return SchemaRegistryClient({"url": self.url})

    def avro_writer(self, schema=AVRO_VIEW, topic="theirs", part="value"):
        """A function from a record to the bytes that Confluent's serializer makes of it."""
        serializer = AvroSerializer(self.client(), json.dumps(schema), conf=SERIALIZER_OPTIONS)
        return lambda record: serializer(record, SerializationContext(topic, part))

    def register(self, subject, body):
        same = (one for one in self.schemas if (one["subject"], one["schema"]) == (subject, body["schema"]))
        if found := next(same, None):
            return found
        version = 1 + sum(one["subject"] == subject for one in self.schemas)
        names = {"subject": subject, "version": version, "id": len(self.schemas) + 1, "guid": str(uuid.uuid4())}
        # The registry leaves out the type of an Avro schema.
        self.schemas.append({key: value for key, value in body.items() if value != "AVRO"} | names)
        return self.schemas[-1]

    def look_up(self, route, query):
        match route:
            case ["schemas", "ids" | "guids" as kind, name]:
                found, code = [one for one in self.schemas if str(one[kind[:-1]]) == name], 40403
            case ["subjects", subject, "versions", version]:
                found = [one for one in self.schemas if (one["subject"], str(one["version"])) == (subject, version)]
                code = 40401
            case _:
                found, code = [], 404
        if not found:
            return 404, {"error_code": code, "message": "not found"}
        if found[0].get("schemaType") == "PROTOBUF" and query.get("format") != ["serialized"]:
            return 200, found[0] | {"schema": 'syntax = "proto3";'}
        return 200, found[0]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        registry = self.server.registry
        registry.requests.append((self.path, self.headers["Authorization"]))
        registry.awake.wait()
        self._send(*(registry.answer or registry.look_up(self._route(), parse_qs(urlsplit(self.path).query))))

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self._send(200, self.server.registry.register(self._route()[1], body))

    def _route(self):
        return [unquote(part) for part in urlsplit(self.path).path.strip("/").split("/")]

    def _send(self, status, body):
        raw = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(raw)))
        self.end_headers()
        self.wfile.write(raw)

    def log_message(self, *_):
        pass
