"""A proxy that keeps a model's replies on disk, so that a benchmark can be resumed or judged again for free.

Replies are kept by task and call number, since prompts hold timings and never repeat exactly.
Use a new folder after changing the prompts or the model.
"""

import json
import os
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx

FORWARDED_HEADERS = ("authorization", "x-api-key", "anthropic-version")


class Recorder(ThreadingHTTPServer):
    """Stands before the model of `ANTHROPIC_BASE_URL`, for one task at a time."""

    def __init__(self, folder: Path, max_tokens: int):
        if not os.environ.get("ANTHROPIC_API_KEY"):
            sys.exit("This needs a model: set ANTHROPIC_API_KEY, and ANTHROPIC_BASE_URL for a local one.")
        super().__init__(("127.0.0.1", 0), _Handler)
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.upstream = os.environ.get("ANTHROPIC_BASE_URL", "https://api.anthropic.com").rstrip("/")
        self.environment = {
            "ANTHROPIC_BASE_URL": f"http://127.0.0.1:{self.server_port}",
            "EMERY_MODEL_MAX_TOKENS": str(max_tokens),
            "EMERY_MODEL_TIMEOUT": "900",
            "EMERY_MODEL_DEADLINE": "1800",
        }
        self.begin("none")
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def begin(self, task):
        self.task, self.calls, self.tokens = task, 0, 0

    def answer(self, path, headers, request):
        file = self.folder / f"{self.task}-{self.calls + 1}.json"
        if not file.exists():
            response = httpx.post(self.upstream + path, json=request, headers=headers, timeout=900)
            if not response.is_success:
                return response.status_code, response.content
            file.write_text(json.dumps({"request": request, "reply": response.json()}))
        reply = json.loads(file.read_text())["reply"]
        self.calls += 1
        self.tokens += sum(count for count in reply["usage"].values() if isinstance(count, int))
        return 200, json.dumps(reply).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        headers = {name: self.headers[name] for name in FORWARDED_HEADERS if name in self.headers}
        status, body = self.server.answer(self.path, headers, request)
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
