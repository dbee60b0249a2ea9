import shutil
import subprocess

from tests.fixtures.stack import EMERY
from tests.system.routes import answers

STATEFUL = ["gateway", "reflection", "memento", "evolver", "fitness", "advisor"]


def emery(history, *arguments):
    return subprocess.run([EMERY, *arguments, "--data", history.stack.data], capture_output=True, text=True)


def test_a_rebuild_and_a_restore_from_kafka_alone_give_identical_answers(history, model_server):
    live = answers(history)
    assert all(status == 200 or path.startswith("/v1/tenants") for path, (status, _) in live.items())
    model_calls = len(model_server.requests)
    done = emery(history, "rebuild", "all")
    assert done.returncode == 0 and all(f"Rebuilt {name}" in done.stdout for name in STATEFUL), done.stderr
    assert answers(history) == live
    assert "no dead letters" in emery(history, "dead-letters", "list").stdout

    assert history.stack.stop() == 0
    shutil.rmtree(history.stack.data / "postgres")
    history.stack.start()
    assert answers(history) == live, "and so, with equal usage, no code was run"
    assert len(model_server.requests) == model_calls
