import gc
import logging
from dataclasses import dataclass

import pytest

from helpers import ROOT, trials
from sts_compare.cli.main import run
from sts_compare.report import pictures
from sts_compare.running.sandbox import STOP_SECONDS, Sandbox

BUILT_IN = ("built-in", "")  # the key of the worker that runs no code of a user


def pytest_collection_finish():
    """Collecting garbage would go through all the libraries and tests again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@dataclass
class Outcome:
    status: int
    out: str
    err: str  # warnings and errors
    read: str  # the lines on what was read

    def __eq__(self, other):
        return tuple(self) == tuple(other)

    def __iter__(self):
        return iter((self.status, self.out, self.err))


@pytest.fixture
def sts(capfd, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        capfd.readouterr()
        status = run([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        lines = [line for line in err.splitlines(True) if "Compiling" not in line]
        read = [line for line in lines if line.startswith(("Read ", "  ")) and " s  " not in line]
        return Outcome(status, out, "".join(x for x in lines if x not in read), "".join(read))

    return command


@pytest.fixture
def refused(sts):
    """Runs a command that must end with status 2 and one line, and returns that line."""

    def command(*arguments):
        status, out, err = sts(*arguments)
        assert (status, out, len(err.splitlines())) == (2, "", 1), err
        return err

    return command


@pytest.fixture
def shared():
    if not (folder := ROOT.parent / "shared").is_dir():
        pytest.skip("the published instances are other people's data, and are not at hand")
    return folder


@pytest.fixture(autouse=True)
def _restore_logger():
    """The command takes over the logger, which would hide later messages from `caplog`."""
    yield
    logger = logging.getLogger("sts")
    logger.handlers, logger.propagate = [], True
    logger.setLevel(logging.NOTSET)


@pytest.fixture(autouse=True)
def _leave_pictures_blank(request, monkeypatch):
    """Rendering a report's figures takes seconds, so most tests leave that to a thorough run."""
    if not trials(quick=request.node.get_closest_marker("renders"), thorough=True):
        monkeypatch.setattr(pictures, "_saved", lambda figure, **options: b"")


@pytest.fixture(scope="session", autouse=True)
def _hand_on_the_built_in_worker():
    """Starting it takes longer than most experiments here, so each leaves it to the next."""
    idle = []
    start = Sandbox.__init__
    end = Sandbox.__exit__

    def start_with_worker(sandbox):
        start(sandbox)
        if idle:
            sandbox._workers[BUILT_IN] = idle.pop()

    def end_without_worker(sandbox, *failure):
        was_stopped = any(failure) or sandbox.cancelled.is_set()
        if BUILT_IN in sandbox._workers and not was_stopped and not idle:
            idle.append(sandbox._workers.pop(BUILT_IN))
        end(sandbox, *failure)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Sandbox, "__init__", start_with_worker)
        patch.setattr(Sandbox, "__exit__", end_without_worker)
        yield
    for worker in idle:
        worker.end(STOP_SECONDS)
