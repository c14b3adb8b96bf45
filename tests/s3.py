"""An S3-compatible server on loopback, and an environment that leads every client to it alone."""

import logging
import os
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qs
from uuid import uuid4

KEY, SECRET, REGION = "testing", "not-a-secret", "us-east-1"


@dataclass(frozen=True)
class Bucket:
    name: str
    endpoint: str
    client: Any
    """A boto3 client, with which a test fills the bucket or looks into it."""

    def keys(self):
        listed = self.client.list_objects_v2(Bucket=self.name)
        return [item["Key"] for item in listed.get("Contents", [])]


@contextmanager
def s3_server():
    """Yields the server's address."""
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    try:
        yield "http://{}:{}".format(*server.get_host_and_port())
    finally:
        server.stop()


class Gate:
    """A second door to the same buckets, which notes each request, and can refuse it or stall."""

    def __init__(self):
        from moto.server import create_backend_app
        from werkzeug.serving import make_server

        self.requests = []
        self.prefix = ""
        """As with a policy for one prefix, nothing outside it may be listed or read."""
        self.stalls_at = None
        """Requests whose address holds this text get no answer."""
        self.page_size = 1000
        self._s3, self._closed = create_backend_app("s3"), threading.Event()
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self._server.port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def close(self):
        self._closed.set()
        self._server.shutdown()

    def _answer(self, request, respond):
        path, query = request["PATH_INFO"], request["QUERY_STRING"]
        self.requests.append(f"{path}?{query}")
        if self.stalls_at is not None and self.stalls_at in self.requests[-1]:
            self._closed.wait()
        key = path[1:].partition("/")[2]
        if not (key or parse_qs(query).get("prefix", [""])[0]).startswith(self.prefix):
            respond("403 Forbidden", [])
            return [b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"]
        if not key:
            request["QUERY_STRING"] += f"&max-keys={self.page_size}"
        return self._s3(request, respond)


def environment(endpoint):
    """With these variables a client reads no profile, and asks no cloud who it is."""
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "MLFLOW_S3_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": REGION,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }


def new_bucket(endpoint, monkeypatch):
    import boto3

    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in environment(endpoint).items():
        monkeypatch.setenv(name, value)
    client = boto3.Session(KEY, SECRET, region_name=REGION).client("s3", endpoint_url=endpoint)
    name = f"bucket-{uuid4().hex[:8]}"
    client.create_bucket(Bucket=name)
    return Bucket(name, endpoint, client)
