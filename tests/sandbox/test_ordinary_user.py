import os
import site
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from emery.sandbox.launch import PYTHON

PROBE = """
import asyncio, sys
from emery.sandbox.local import LocalSandbox
from emery.sandbox.native.backend import NativeBackend
from emery.sandbox.protocol import Run

async def main():
    for namespaces in (True, False):
        async with LocalSandbox(NativeBackend(namespaces)) as sandbox:
            code = f"import decimal; open('mine', 'w').close(); print('ran'); open({sys.argv[1]!r})"
            result = await sandbox.run(Run(code=code))
            print(result.output.strip(), result.error.partition(":")[0])

asyncio.run(main())
"""


@pytest.mark.skipif(os.getuid() != 0, reason="every other test already runs as an ordinary user")
def test_an_ordinary_user_with_python_under_tmp_is_confined_with_or_without_namespaces():
    sources = {
        "python": sys.base_prefix,
        "project": Path(__file__).parents[2],
        "site": site.getsitepackages()[0],
    }
    with TemporaryDirectory(dir="/tmp") as folder:
        os.chmod(folder, 0o755)
        Path(folder, "planted").touch(0o644)
        binds = [f"mkdir {name} && mount --bind '{source}' {name}" for name, source in sources.items()]
        script = " && ".join([*binds, 'exec setpriv --reuid 65534 --regid 65534 --clear-groups "$@"'])
        python = f"{folder}/python/{os.path.relpath(PYTHON, os.path.realpath(sys.base_prefix))}"
        done = subprocess.run(
            ["unshare", "--mount", "sh", "-c", script, "sh", python, "-c", PROBE, f"{folder}/planted"],
            cwd=folder,
            env={
                "PATH": "/usr/sbin:/usr/bin:/sbin:/bin",
                "LD_LIBRARY_PATH": f"{folder}/python/lib",
                "PYTHONPATH": f"{folder}/project/libs:{folder}/project/proto:{folder}/site",
            },
            capture_output=True,
            text=True,
        )
    assert done.stdout == "ran FileNotFoundError\nran PermissionError\n", done.stderr
