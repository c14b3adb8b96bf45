"""A receiver of notifications."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

TOKEN = "s3cr3t-t0ken"


class Receiver(HTTPServer):
    """A webhook on loopback. It holds its port from the start, and refuses until it listens."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler, bind_and_activate=False)
        self.server_bind()
        self.messages, self.pings, self.answer, self.thread = [], [], 200, None
        self.refuses = lambda message: False
        self.url = f"json://127.0.0.1:{self.server_port}/${{HOOK_TOKEN}}"

    def listen(self):
        self.server_activate()
        self.thread = threading.Thread(target=self.serve_forever, args=(0.01,))
        self.thread.start()
        return self

    def titles(self):
        return [message["title"].removeprefix("[Hill Farm] ") for message in self.messages]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        answer = 400 if self.server.refuses(message) else self.server.answer
        if answer == 200:
            self.server.messages.append(message | {"path": self.path})
        self.send_response(answer)
        self.end_headers()

    def do_GET(self):
        self.server.pings.append(self.path)
        self.send_response(self.server.answer)
        self.end_headers()

    def log_message(self, *args):
        pass
