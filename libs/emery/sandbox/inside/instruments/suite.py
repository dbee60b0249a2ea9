"""Runs some of a tree's pytest tests and doctests, in a copy that they may write to."""

import io
import os
import random
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from importlib.util import cache_from_source
from itertools import chain
from typing import Any

from emery.sandbox.inside.calls import Record
from emery.sandbox.inside.instruments.limits import CpuLimit, OutOfTime
from emery.sandbox.inside.instruments.recorder import Recorder
from emery.sandbox.inside.loader import TREE_VARIABLE, Loader, is_test_file

UNWANTED_PLUGINS = ("cacheprovider", "cov", "pytest_cov", "randomly", "faulthandler", "pastebin", "junitxml")


class Suite:
    def __init__(self, loader: Loader, *, records: bool = False, profiles: bool = False) -> None:
        home = os.environ["HOME"]
        folder = os.environ[TREE_VARIABLE] = shutil.copytree(loader.folder, os.path.join(home, "tree"))
        os.chdir(folder)
        assert loader.tree
        if loader.tree["edited"]:
            with open(loader.path, "w", encoding="utf-8") as file:
                file.write(loader.code)
            with suppress(OSError):
                os.remove(cache_from_source(loader.path))
        self._loader = Loader(loader.code, loader.entry_point, loader.tree | {"edited": False})
        self._loader.install()
        self._scratch = os.path.join(home, "given")
        self._recorder = Recorder(self._loader, self._is_test, self._scratch) if records else None
        self._profile = import_module("cProfile").Profile() if profiles else None
        self._limit = CpuLimit()
        self._outcomes: dict[str, str] = {}
        self._errors: dict[str, str] = {}

    def call(self, job: Record) -> Record:
        """`tests` gives top-level names by file, or None for all. `only` and `skip` hold the ids of tests."""
        self._job, self._deadline = job, time.monotonic() + job["seconds"]
        printed = io.StringIO()
        with redirect_stdout(printed), redirect_stderr(printed):
            problem = self._run_pytest(printed) if job["tests"] else None
            for module, name in job["doctests"]:
                self._run_doctest(module, name)
        return {
            "outcomes": self._outcomes,
            "errors": self._errors,
            "problem": problem,
            "calls": list(self._recorder.calls.values()) if self._recorder else [],
            "steps": list(chain(*self._recorder.steps.values())) if self._recorder else [],
            "profile": self._times() if self._profile else [],
        }

    def _is_test(self, module: str) -> bool:
        path = self._loader.path_of(getattr(sys.modules.get(module), "__file__", None) or "")
        return module == "__main__" or (path is not None and path != self._loader.path and is_test_file(path))

    def _is_wanted(self, test: str) -> bool:
        return test not in self._job.get("skip", ()) and test in self._job.get("only", [test])

    @contextmanager
    def _running(self, test: str) -> Iterator[None]:
        random.seed(0)
        if self._recorder:
            self._recorder.begin()
        try:
            with self._limit(self._job["seconds_a_test"]), self._profile or nullcontext():
                yield
        except OutOfTime:
            pass
        if self._limit.rang:
            self._outcomes[test] = "slow"

    def _run_pytest(self, printed: io.StringIO) -> str | None:
        try:
            pytest = import_module("pytest")
        except ImportError as error:
            return f"pytest can't be imported ({error})"
        if not self._job["plugins"]:
            os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        options = ["-o", "addopts=", "--assert=plain", "--tb=line", "-q", "--continue-on-collection-errors"]
        options += ["--capture=sys", f"--basetemp={self._scratch}", "--rootdir=.", *_import_mode()]
        options += [f"-pno:{name}" for name in UNWANTED_PLUGINS]
        status = pytest.main([*options, *self._job["tests"]], plugins=[self._plugin(pytest)])
        return None if status in (0, 1, 5) else f"pytest stopped: {printed.getvalue().strip()[-300:]}"

    def _plugin(self, pytest: Any) -> object:
        suite = self

        def pytest_pycollect_makeitem(collector: Any, name: str) -> Any:
            wanted = suite._job["tests"].get(collector.nodeid)
            return None if wanted is None or name in wanted else []

        def pytest_collection_modifyitems(items: list[Any]) -> None:
            items[:] = [each for each in items if suite._is_wanted(each.nodeid)]

        def pytest_runtest_protocol(item: Any) -> bool | None:
            if time.monotonic() < suite._deadline:
                return None
            suite._outcomes[item.nodeid] = "left"
            return True

        def pytest_runtest_call(item: Any) -> Iterator[None]:
            with suite._running(item.nodeid):
                yield

        def pytest_collectreport(report: Any) -> None:
            if report.failed:
                suite._note(report)

        return _Plugin(
            pytest_pycollect_makeitem=pytest.hookimpl(tryfirst=True)(pytest_pycollect_makeitem),
            pytest_collection_modifyitems=pytest_collection_modifyitems,
            pytest_runtest_protocol=pytest.hookimpl(tryfirst=True)(pytest_runtest_protocol),
            pytest_runtest_call=pytest.hookimpl(hookwrapper=True)(pytest_runtest_call),
            pytest_collectreport=pytest_collectreport,
            pytest_runtest_logreport=lambda report: suite._note(report),
        )

    def _note(self, report: Any) -> None:
        if self._outcomes.get(report.nodeid, "passed") == "passed":
            self._outcomes[report.nodeid] = report.outcome
            if report.failed:
                crash = getattr(report.longrepr, "reprcrash", None)
                text = crash.message if crash else str(report.longrepr).strip().rpartition("\n")[2]
                self._errors[report.nodeid] = text[:300].encode(errors="replace").decode()

    def _run_doctest(self, module: str, name: str) -> None:
        import doctest

        if not self._is_wanted(test := f"doctest {module}:{name}"):
            return
        self._outcomes[test] = "failed" if time.monotonic() < self._deadline else "left"
        with suppress(Exception):
            found: Any = import_module(module)
            names = vars(found) | {"__name__": "__main__"}
            for part in filter(None, name.split(".")):
                found = getattr(found, part)
            examples = doctest.DocTestParser().get_doctest(found.__doc__, names, name, None, None)
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE | doctest.IGNORE_EXCEPTION_DETAIL
            with self._running(test):
                if (
                    self._outcomes[test] == "failed"
                    and not doctest.DocTestRunner(optionflags=flags).run(examples)[0]
                ):
                    self._outcomes[test] = "passed"

    def _times(self) -> list[Record]:
        """Of each of the tree's functions: its calls, and its time apart from that in the tree's other functions."""
        assert self._profile
        found = []
        for entry in self._profile.getstats():
            if path := self._loader.path_of(getattr(entry.code, "co_filename", "")):
                outside = (each for each in entry.calls or () if not self._is_in_tree(each.code))
                seconds = entry.inlinetime + sum(each.totaltime for each in outside)
                found.append({"path": path, "line": entry.code.co_firstlineno, "calls": entry.callcount})
                found[-1]["seconds"] = seconds
        return found

    def _is_in_tree(self, code: Any) -> bool:
        return self._loader.path_of(getattr(code, "co_filename", "")) is not None


class _Plugin:
    def __init__(self, **hooks: Any) -> None:
        vars(self).update(hooks)


def _import_mode() -> list[str]:
    """The project's own options are dropped, as they ask for reports and workers. This one decides what imports."""
    for name in ("pyproject.toml", "pytest.ini", "setup.cfg", "tox.ini"):
        with suppress(OSError), open(name, errors="replace") as file:
            if "import-mode=importlib" in file.read().replace("import-mode ", "import-mode="):
                return ["--import-mode=importlib"]
    return []
