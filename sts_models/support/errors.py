"""The errors that the toolkit raises on purpose. Each message is one line, fit to show a user."""

import difflib
import logging
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

log = logging.getLogger("sts")
_listeners: ContextVar[tuple[Callable[[str], None], ...]] = ContextVar("listeners", default=())


class InputError(ValueError):
    """A file, an argument or a parameter that cannot be used.

    Args:
        args: The message.
        names_its_file: If so, a file that is being read around it is not named as well.
    """

    def __init__(self, *args: object, names_its_file: bool = False) -> None:
        super().__init__(*args)
        self.names_its_file = names_its_file


class UnknownFormatError(InputError):
    """A file that is no instance at all, as opposed to a faulty one."""


class ConflictError(InputError):
    """Parameters whose values are fine one by one, but not together."""


class InvalidDesignError(ValueError):
    """A set of hubs that does not make a design."""


class VerificationError(RuntimeError):
    """Two of our own computations disagree, so no result can be trusted."""


@contextmanager
def located(place: object, *, is_file: bool = False) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if error.names_its_file:
            raise
        raise type(error)(f"{place}: {error}", names_its_file=is_file) from None


def warn(message: str) -> None:
    """Say that something given is not used as its giver may expect."""
    for listener in _listeners.get():
        listener(message)
    log.warning(message)


@contextmanager
def on_warning(listener: Callable[[str], None]) -> Iterator[None]:
    """Hand each warning inside to `listener` first."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def strictly(is_strict: bool) -> Iterator[None]:
    """If `is_strict`, each warning inside is raised as an `InputError`."""

    def refuse(message: str) -> None:
        if is_strict:
            raise InputError(f"refused, as --strict is given: {message}", names_its_file=True)

    with on_warning(refuse):
        yield


def describe_exception(error: BaseException) -> str:
    """What a user's code raised, and where: in its own file rather than in a library, if any."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[1])
    own = [
        frame
        for frame in frames[1:]
        if "site-packages" not in frame.filename and not frame.filename.startswith(ours)
    ]
    last = (own or frames)[-1]
    place = f"{Path(last.filename).name}, line {last.lineno}"
    return f"raised {type(error).__name__}: {one_line(str(error))} ({place})"


def one_line(text: str) -> str:
    return " ".join(text.split())


def brief(value: object, width: int = 60) -> str:
    """A value as it can be quoted in a one-line message."""
    text = " ".join(repr(value).splitlines())
    return text if len(text) <= width else text[: width - 1] + "…"


def abridged(names: Sequence[str], most: int, show: Callable[[str], str] = str) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(map(show, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def some_of(names: Sequence[str], most: int = 5) -> str:
    """As `abridged`, with each name in quotes."""
    return abridged(names, most, brief)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not known, with the nearest one that is."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name)[:100].lower(), list(by_lower_case), n=1)
    if nearest:
        return InputError(
            f"unknown {kind} {brief(name)}; did you mean {brief(by_lower_case[nearest[0]])}?"
        )
    hint = f"choose from {some_of(choices, 15)}" if choices else "there are none"
    return InputError(f"unknown {kind} {brief(name)}; {hint}")
