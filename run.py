"""Set chestspot up in .venv and run it: `python run.py demo`, `python run.py test`.

Any other arguments go to the chestspot command. This needs nothing but Python 3.11 or later.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Install once, and again whenever pyproject.toml has changed or the folder has moved."""
    wanted = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT) + extras.encode()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(wanted).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Setting up {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    try:
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        pip = [str(PYTHON), "-m", "pip", "--disable-pip-version-check", "install", "--quiet"]
        subprocess.run([*pip, "--editable", f".{extras}"], cwd=ROOT, check=True, stdout=sys.stderr)
    except (subprocess.CalledProcessError, OSError) as error:
        sys.exit(f"The set-up failed: {error}\nCheck the network, delete .venv and try again.")
    stamp.touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("chestspot needs Python 3.11 or later. Install it from python.org.")
    if arguments[:1] == ["test"]:
        install("[dev]")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the two workers have a core each
        pytest = [str(PYTHON), "-m", "pytest", "-n", "2", "--dist", "worksteal"]
        return subprocess.call([*pytest, *arguments[1:]], cwd=ROOT)
    install("[all]")
    return subprocess.call([str(PYTHON), "-P", "-m", "chestspot", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
