"""A stand-in for `python` whose processes start with the libraries and the toolkit imported.

The tests start hundreds of commands and workers, each of which would import for a second or two.
So `client.py` takes the place of `sys.executable`, and has `server.py` fork the process instead.
A test that is about starting up asks for the fixture `cold_python`.
"""

import os
import shlex
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).parent
# Threads do not survive a fork. The toolkit starts its own workers with these settings too.
SETTINGS = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0"}


@contextmanager
def serving():
    """Yields the path of the stand-in. A folder with it and `sts` can go first in PATH."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        address = f"{folder}/socket"
        listener.bind(address)
        listener.listen()
        python = Path(folder, "python")
        _write_command(python, sys.executable, "-I", "-S", HERE / "client.py", address)
        _write_command(Path(folder, "sts"), python, Path(sys.executable).with_name("sts"))
        command = [sys.executable, "-P", HERE / "server.py", python]
        with subprocess.Popen(command, stdin=listener, env=os.environ | SETTINGS) as server:
            listener.close()  # so that clients are refused, and do not wait, if the server dies
            try:
                yield str(python)
            finally:
                server.kill()


def _write_command(file, *words):
    file.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n', encoding="utf-8")
    file.chmod(0o700)
