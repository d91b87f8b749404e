"""Imports once, and then forks a process for each client. Its standard input is the socket."""

import atexit
import gc
import importlib
import marshal
import os
import runpy
import select
import signal
import socket
import sys
import threading
from contextlib import suppress
from types import ModuleType

import numpy as np
import typer

import sts_compare
import sts_models
from sts_compare.cli.main import app
from sts_compare.report import pictures

PYTEST = os.getppid()
MODULES = (
    "matplotlib.backends.backend_pdf",
    "matplotlib.backends.backend_svg",
    "networkx",
    "scipy.stats",
    "sts_compare.report.page",
    "sts_compare.running.builtin_runs",
    "sts_compare.running.calling",
    "sts_compare.running.experiment",
    "sts_models.exact.mip.rules",
    "sts_models.formats.instances.registry",
)


def warm_up():
    for module in MODULES:
        importlib.import_module(module)
    for method in ("exact", "ts", "ss", "hybrid"):
        sts_compare.solve(sts_models.generate(30, 20, 1), method)
    typer.main.get_command(app)
    gc.collect()
    gc.freeze()


def next_client():
    """Returns only in a fork, once for each client."""
    listener = socket.socket(fileno=0)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # nobody waits for these forks
    while os.getppid() == PYTEST:
        if not select.select([listener], [], [], 1)[0]:
            continue
        client, _ = listener.accept()
        if os.fork() == 0:
            listener.detach()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            return client
        client.close()
    sys.exit("the tests were killed")


def watch_over(process, client):
    """Give it the client's signals, kill it if the client dies, and report how it ends."""

    def pass_signals_on():
        with suppress(OSError):
            while number := client.recv(1):
                os.kill(process, number[0])
            os.kill(process, signal.SIGKILL)

    threading.Thread(target=pass_signals_on, daemon=True).start()
    _, status = os.waitpid(process, 0)
    with suppress(OSError):
        client.sendall(str(os.waitstatus_to_exitcode(status)).encode())
    os._exit(0)


def take_over(streams, folder, environment):
    """Become what a process that the client had started would be."""
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    buffering = 1 if environment.get("PYTHONUNBUFFERED") else -1
    sys.stdin = os.fdopen(0, closefd=False)
    sys.stdout = os.fdopen(1, "w", buffering, closefd=False)
    sys.stderr = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    np.random.seed()
    if environment.get("STS_BLANK_PICTURES"):
        pictures._saved = lambda figure, **options: b""


def run_as_python(arguments):
    flags = set()
    while arguments[0] in ("-B", "-P"):
        flags.add(arguments.pop(0))
    sys.dont_write_bytecode = "-B" in flags
    first, *rest = arguments
    if "-P" not in flags:
        sys.path.insert(0, os.path.dirname(os.path.abspath(first)))
    if first == "-c":
        sys.argv = [first, *rest[1:]]
        main = sys.modules["__main__"] = ModuleType("__main__")
        exec(compile(rest[0], "<string>", "exec"), vars(main))
    elif first == "-m":
        sys.argv = rest
        runpy.run_module(rest[0], run_name="__main__", alter_sys=True)
    else:
        sys.argv = arguments
        runpy.run_path(first, run_name="__main__")


def end_quickly(status):
    """As Python does, but for taking all modules apart, which takes a quarter of a second."""
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    os._exit(status)


def main():
    sys.executable = sys.argv[1]
    warm_up()
    client = next_client()
    _, streams, _, _ = socket.recv_fds(client, 1, 3)
    with client.makefile("rb") as request:
        arguments, folder, environment = marshal.load(request)
    if process := os.fork():
        for stream in streams:
            os.close(stream)
        watch_over(process, client)
    client.close()
    take_over(streams, folder, environment)
    try:
        run_as_python(arguments)
    except SystemExit as ending:
        if not isinstance(ending.code, int):
            raise
        end_quickly(ending.code)
    end_quickly(0)


if __name__ == "__main__":
    main()
