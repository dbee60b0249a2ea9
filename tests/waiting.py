import time


def eventually(check, timeout=60):
    """Polls until `check()` is truthy, and returns what it gave."""
    deadline = time.monotonic() + timeout
    pause = 0.02
    while not (result := check()):
        if time.monotonic() > deadline:
            raise AssertionError(f"Still {result!r} after {timeout} s")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.25)
    return result
