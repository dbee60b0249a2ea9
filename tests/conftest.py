import os

pytest_plugins = [
    "tests.fixtures.extensions",
    "tests.fixtures.model",
    "tests.fixtures.repositories",
    "tests.fixtures.sandbox",
    "tests.fixtures.servers",
    "tests.fixtures.stack",
    "tests.fixtures.workers",
]

# No test may reach the developer's own model or stack. Their mirrors are how the servers get here.
for name in list(os.environ):
    if name.startswith(("ANTHROPIC_", "EMERY_")) and not name.endswith("_MIRROR"):
        del os.environ[name]
