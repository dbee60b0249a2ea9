"""PostgreSQL refuses to run as root. This gives it another identity without adding a user to the system."""

import os
import shutil
import subprocess
from pathlib import Path

from emery.embedded.errors import StackError

NOBODY = 65534
IN_USER_NAMESPACE = ("unshare", "--user", "--map-user=1000", "--map-group=1000")
# Containers often forbid user namespaces. The one capability kept gets it through root's private folders.
AS_NOBODY = (
    "setpriv",
    f"--reuid={NOBODY}",
    f"--regid={NOBODY}",
    "--clear-groups",
    "--securebits=+no_setuid_fixup",
    "--inh-caps=-all,+dac_override",
    "--ambient-caps=+dac_override",
)


def unprivileged(folder: Path) -> tuple[str, ...]:
    """Returns the words to put before a command, and hands `folder` to the user that it will run as."""
    if os.geteuid() != 0:
        return ()
    for prefix, owner in ((IN_USER_NAMESPACE, 0), (AS_NOBODY, NOBODY)):
        if _works(prefix):
            _hand_over(folder, owner)
            return prefix
    raise StackError(
        "PostgreSQL won't run as root, and neither `unshare` nor `setpriv` can give it another user here. "
        "Run Emery as an ordinary user."
    )


def _works(prefix: tuple[str, ...]) -> bool:
    if not shutil.which(prefix[0], path=os.defpath):
        return False
    return subprocess.run([*prefix, "true"], env={"PATH": os.defpath}, capture_output=True).returncode == 0


def _hand_over(folder: Path, owner: int) -> None:
    if folder.stat().st_uid != owner:
        for path in (*folder.rglob("*"), folder):
            os.chown(path, owner, owner, follow_symlinks=False)
