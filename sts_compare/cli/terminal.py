"""Messages and progress on standard error, whatever the terminal can show."""

import codecs
import io
import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

from typer import Exit

from sts_models.support.errors import log

if TYPE_CHECKING:
    from sts_models import Instance

NEGATIVE_VERDICT = 1
BAD_INPUT = 2
INTERRUPTED = 130
_IN_ASCII = {"≤": "<=", "≥": ">=", "×": "x", "…": "...", "∞": "inf", "±": "+-"}


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def say_what_was_read(instance: "Instance") -> None:
    """A few lines, so that a result says which question it answers."""
    for topic, text in instance.provenance.describe(most_names=10).items():
        say_fact(topic, text)


def say_fact(topic: str, text: str) -> None:
    say(f"Read {text}" if topic == "read" else f"  {topic + ':':12}{text}")


def exit_if(*, interrupted: bool = False, negative: bool = False) -> None:
    """End the command with the status for Ctrl-C, or else with that for a negative verdict."""
    if interrupted or negative:
        raise Exit(INTERRUPTED if interrupted else NEGATIVE_VERDICT)


class _Messages(logging.Handler):
    """A warning is said once, though each file of a folder may give cause for it."""

    def __init__(self) -> None:
        super().__init__()
        self._warnings: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._warnings:
            say(message)  # sys.stderr is looked up anew, as a progress bar replaces it
        if record.levelno == logging.WARNING:
            self._warnings.add(message)


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    characters = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(c, ascii(c)[1:-1]) for c in characters), error.end


def prepare() -> None:
    codecs.register_error("sts", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sts")
    log.handlers = [_Messages()]
    log.propagate = False
    log.setLevel(logging.INFO)


def compile_for(methods: Iterable[str], instances: Iterable["Instance"]) -> None:
    """At the first use of these methods, compile their kernels on all cores, under one bar."""
    from sts_compare.running.first_use import needed, warm_up

    names = [name for pair in product(methods, instances) for name in needed(*pair)]
    with ExitStack() as stack:
        bar = cache(lambda: stack.enter_context(progress_bar("Compiling")))
        warm_up(names, lambda done, total: bar()(completed=done, total=total))


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[..., None]]:
    """Yields a function that takes `description`, `completed` or `total`.

    While this process compiles a kernel, the bar says that instead of its description.
    """
    if not sys.stderr.isatty():
        yield lambda **_: None
        return
    from rich import progress
    from rich.console import Console
    from rich.table import Column
    from rich.text import Text

    from sts_models.support.compiled import compilations

    class Description(progress.ProgressColumn):
        def render(self, task: progress.Task) -> Text:
            return Text("Compiling" if compilations.is_at_work else task.description)

    console = Console(stderr=True, markup=False)
    bar = progress.Progress(
        Description(Column(no_wrap=True)),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    with bar:
        task = bar.add_task(description, total=None)
        yield lambda **changes: bar.update(task, **changes)
