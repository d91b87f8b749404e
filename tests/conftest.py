import functools
import gc
import logging
import os
import sys
import threading
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass

import pytest
import typer

import warm_python
from helpers import ROOT, trials
from sts_compare.cli.main import run
from sts_compare.report import folder, pictures


def pytest_configure(config):
    # Collecting garbage would go through all the libraries and tests again and again.
    gc.freeze()
    gc.set_threshold(20_000)
    # The first process starts the server of `warm_python`, for itself and those of xdist.
    if trials(quick=sys.platform == "linux", thorough=False) and not hasattr(config, "workerinput"):
        stack = ExitStack()
        config.add_cleanup(stack.close)
        os.environ["STS_WARM_PYTHON"] = stack.enter_context(warm_python.serving())


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One process more than there are cores, as the tests of time limits mostly wait."""
    cores = yield
    return cores + 1


def pytest_collectstart():
    sys.executable = os.environ.get("STS_WARM_PYTHON", sys.executable)


def pytest_collection_finish():
    gc.freeze()  # again, now that the tests are imported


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
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sts(capfd, empty_folder):
    """Runs the command in this process, in an empty folder."""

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
    if not (beside := ROOT.parent / "shared").is_dir():
        pytest.skip("the published instances are other people's data, and are not at hand")
    return beside


@pytest.fixture
def cold_python(monkeypatch):
    """The test's processes start as a user's do, and import all for themselves."""
    monkeypatch.setenv("STS_COLD_PYTHON", "1")


@pytest.fixture(autouse=True)
def _restore_logger():
    """The command takes over the logger, which would hide later messages from `caplog`."""
    yield
    logger = logging.getLogger("sts")
    logger.handlers, logger.propagate = [], True
    logger.setLevel(logging.NOTSET)


@contextmanager
def without_coverage():
    """The mark `no_cover` of pytest-cov would do, but under xdist it leaves a second tracer on."""
    tracer = sys.gettrace()
    thread_tracer = threading.gettrace()
    sys.settrace(None)
    threading.settrace(None)
    try:
        yield
    finally:
        sys.settrace(tracer)
        threading.settrace(thread_tracer)


@pytest.fixture(autouse=True)
def _hurry_through_reports(request, monkeypatch):
    """Rendering a report's figures takes seconds, and so does tracing pandas and matplotlib."""
    if not trials(quick=request.node.get_closest_marker("renders"), thorough=True):
        monkeypatch.setattr(pictures, "_saved", lambda figure, **options: b"")
        monkeypatch.setenv("STS_BLANK_PICTURES", "1")  # for warm_python
        monkeypatch.setattr(folder, "write_files", without_coverage()(folder.write_files))


@pytest.fixture(autouse=True)
def _leave_long_tests_untraced(request):
    is_untraced = trials(quick=request.node.get_closest_marker("untraced"), thorough=False)
    with without_coverage() if is_untraced else nullcontext():
        yield


@pytest.fixture(scope="session", autouse=True)
def _build_the_command_once():
    """Typer takes longer to make it from the signatures than most commands here take to run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
        yield
