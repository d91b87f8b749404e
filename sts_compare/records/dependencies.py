"""What a run of a user's code depended on, beside its key: files, and the versions of libraries.

A run stores the state of each by name, and serves again only while all are in that state.
"""

import hashlib
import os
import platform
from collections.abc import Callable, Mapping

FILE = "the file "
LIBRARY = "the library "
PYTHON = "Python's version"
# A relative path, or one beside the code, leads to another file once these have moved.
FOLDERS = "the working folder, or that of the code"
ABSENT = "absent"
UNKNOWN = "unknown"  # which never matches

Dependencies = Mapping[str, str]


def state_of(name: str) -> str:
    """That of a file, a library or Python, now."""
    from importlib import metadata  # slow to import

    try:
        if name.startswith(FILE):
            return _file_state(name.removeprefix(FILE))
        if name.startswith(LIBRARY):
            return metadata.version(name.removeprefix(LIBRARY))
    except (OSError, metadata.PackageNotFoundError):
        return ABSENT
    return platform.python_version() if name == PYTHON else ABSENT


def _file_state(path: str) -> str:
    if not os.path.isfile(path):  # reading a pipe would take its content away
        return ABSENT
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def change_since(then: Dependencies, folders: str, state_now: Callable[[str], str]) -> str:
    """In words, the first thing that differs; or nothing."""
    for name, state in then.items():
        if state == UNKNOWN:
            return f"{name} could not be followed"
        if state != (folders if name == FOLDERS else state_now(name)):
            return f"{name} has changed"
    return ""


def as_stored(dependencies: Dependencies, folders: str) -> Dependencies:
    """Without the working folder's path, which a published results folder should not give away."""
    here = f"{FILE}{os.getcwd()}{os.sep}"
    stored = {name.replace(here, FILE, 1): state for name, state in dependencies.items()}
    has_files = any(name.startswith(FILE) for name in stored)
    return stored | {FOLDERS: folders} if has_files else stored
