"""How steps overlap, and what Emery adds to one. The model is a stand-in that takes 1 s a call.

Run with `python benchmarks/programs.py`. Fails if a target is missed.
"""

import json
import os
import statistics
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory

from startup import running

from emery.client import Emery

STEPS = 20
PROGRAM = """
import os, pathlib, time
import dspy

class Probe(dspy.Module):
    def __init__(self):
        self.route = dspy.Predict("message -> team")

    def forward(self, name):
        began = time.time()
        pathlib.Path(f"{name}.mark").touch()
        self.route(message=name)
        marks = [each.stem for each in pathlib.Path().glob("*.mark")]
        return {"began": began, "ended": time.time(), "saw": [*marks, self.route.signature.instructions]}
"""


class SlowModel(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        time.sleep(1)
        reply = {
            "content": [{"type": "text", "text": "<team>billing</team>"}],
            "usage": {"input_tokens": 100},
        }
        self.wfile.write(
            b"HTTP/1.0 200 OK\r\nContent-Type: application/json\r\n\r\n" + json.dumps(reply).encode()
        )


class ModelServer(ThreadingHTTPServer):
    request_queue_size = 2 * STEPS


def make_repo(folder: Path) -> Path:
    folder.mkdir()
    (folder / "probe.py").write_text(PROGRAM)
    (folder / "probe.json").write_bytes(
        (Path(__file__).parents[1] / "examples/dspy_program/triage.json").read_bytes()
    )
    for command in ("init -q", "add .", "-c user.name=Bench -c user.email=bench@localhost commit -qm Start"):
        subprocess.run(["git", *command.split()], cwd=folder, check=True)
    return folder


def step(emery: Emery, client_id: str, parent: str | None = "root") -> dict[str, float]:
    name = uuid.uuid4().hex if parent else "root"
    asked = time.time()
    result = emery.execute_step(
        client_id=client_id,
        program_id=name,
        parent_program_id=parent,
        entry_point="probe.Probe",
        program_json_path="probe.json",
        candidate={"route": name},
        test_examples=[{"name": name}],
    )
    took = time.time() - asked
    if result.error:
        sys.exit(result.error)
    seen = result.pipeline_outputs[0].output
    return {
        "took": took,
        "start": seen["began"] - asked,
        "added": took - (seen["ended"] - seen["began"]),
        "alone": seen["saw"] == [name, name],
    }


def measure(emery: Emery, repo: Path) -> bool:
    client_id = emery.connect_git(repo.as_uri()).client_id
    print(f"first step, with a cold interpreter: {step(emery, client_id, None)['took']:.1f} s")
    in_turn = [step(emery, client_id) for _ in range(STEPS)]
    began = time.monotonic()
    with ThreadPoolExecutor(STEPS) as pool:
        at_once = list(pool.map(lambda _: step(emery, client_id), range(STEPS)))
    together, apart = time.monotonic() - began, sum(each["took"] for each in in_turn)
    added = statistics.median(each["added"] for each in in_turn)
    start, alone = max(each["start"] for each in at_once), sum(each["alone"] for each in at_once)
    print(f"a warm step adds {added * 1000:.0f} ms to the program's own call (median; target under 300)")
    print(
        f"{STEPS} at once: the last began after {start:.1f} s (target 10); {alone} saw only their own files"
    )
    print(f"{apart:.1f} s in turn, {together:.1f} s at once: {apart / together:.1f}× sooner (target 8)")
    print(f"load average: {os.getloadavg()[0]:.1f}")
    return added < 0.3 and start < 10 and alone == STEPS and apart / together >= 8


def main() -> None:
    with ModelServer(("127.0.0.1", 0), SlowModel) as model, TemporaryDirectory() as folder:
        threading.Thread(target=model.serve_forever, daemon=True).start()
        os.environ.update(
            ANTHROPIC_BASE_URL=f"http://127.0.0.1:{model.server_port}", ANTHROPIC_API_KEY="stand-in"
        )
        os.environ.pop("EMERY_URL", None)
        os.environ.pop("EMERY_API_KEY", None)
        data = Path(folder, "data")
        with running(data), Emery(data_dir=data) as emery:
            met = measure(emery, make_repo(Path(folder, "repo")))
    sys.exit(0 if met else "A target was missed.")


if __name__ == "__main__":
    main()
