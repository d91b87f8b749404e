import logging
from dataclasses import dataclass

import pytest

from helpers import ROOT
from sts_compare.cli.main import run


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
