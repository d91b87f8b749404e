"""A user's source files: finding them, and loading them where they may not exist."""

import ast
import atexit
import functools
import importlib
import importlib.machinery
import re
import sys
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from sts_compare.records.digests import OWN_PACKAGES
from sts_models.support.errors import InputError, brief
from sts_models.support.scratch import scratch_folder

PACKAGE_FOLDERS = {"site-packages", "dist-packages"}


class Sources(NamedTuple):
    """A file and the neighbours that it imports, as they were when the experiment began."""

    root: Path
    main: str  # relative to the root, like the keys of `files`
    files: dict[str, bytes]


def is_installed(file: Path) -> bool:
    in_python = any(
        file.is_relative_to(Path(base, "lib")) for base in (sys.prefix, sys.base_prefix)
    )
    return in_python or not PACKAGE_FOLDERS.isdisjoint(file.parts)


def find_module(name: str) -> Path:
    """The file of a module, without running any of it."""
    search = [str(Path.cwd()), *sys.path]
    file = None
    for part in name.split("."):
        spec = importlib.machinery.PathFinder.find_spec(part, search) if part else None
        if spec is None:
            raise InputError(f"there is no module {brief(name)}")
        search = list(spec.submodule_search_locations or ())
        file = spec.origin
    if file is None:
        raise InputError(f"the module {brief(name)} has no source file")
    return Path(file)


def collect(main: Path, module: str | None = None) -> Sources:
    """The root is the file's folder; or for a module, the folder from which it is imported."""
    depth = 0 if module is None else module.count(".") + (1 if main.stem == "__init__" else 0)
    root = main.parents[depth]
    name = main.relative_to(root)
    files = _with_imports(root, [main, *_files_of(root, name.parts[0])])
    return Sources(root, name.as_posix(), files)


def named_in(pickled: bytes, folder: Path) -> Sources | None:
    """The modules of a folder that a function without a file, such as a notebook's, speaks of."""
    words = {word.decode() for word in re.findall(rb"[A-Za-z_]\w*", pickled)}
    # A pickle puts a text's length in front of it, which may look like a letter.
    names = {path.stem for path in folder.glob("*")} & {*words, *(word[1:] for word in words)}
    named = [file for name in sorted(names) for file in _files_of(folder, name)]
    files = _with_imports(folder, named)
    return Sources(folder, "", files) if files else None


def _with_imports(root: Path, waiting: list[Path]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for file in waiting:
        if (name := file.relative_to(root).as_posix()) not in files:
            try:
                files[name] = file.read_bytes()
            except OSError as error:
                raise InputError(f"{file}: cannot be read: {error.strerror}") from None
            if not is_installed(file):
                for imported in _imports(files[name]):
                    waiting += _files_of(root, imported)
    return files


def on_disk(sources: Sources) -> Path:
    """The root of the files: where they are if unchanged, else in a fresh copy."""
    if all(_holds(sources.root / name, content) for name, content in sources.files.items()):
        return sources.root
    until_exit = ExitStack()
    atexit.register(until_exit.close)
    root = until_exit.enter_context(scratch_folder())
    for name, content in sources.files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
        (root / name).chmod(0o700)  # it may be a program
    return root


def make_importable(sources: Sources) -> Path:
    root = on_disk(sources)
    sys.path.insert(0, str(root))
    return root


def load(sources: Sources, module_name: str | None) -> ModuleType:
    """Import the module; or, without a name, run the main file as a module of its own."""
    root = make_importable(sources)
    if module_name is not None:
        return importlib.import_module(module_name)
    # The file may share its name with a module that is already loaded, such as `heuristics`.
    name = Path(sources.main).stem
    module = ModuleType(f"own_{name}" if name in sys.modules else name)
    module.__file__ = str(root / sources.main)
    sys.modules[module.__name__] = module
    exec(compile(sources.files[sources.main], module.__file__, "exec"), vars(module))
    return module


def _holds(file: Path, content: bytes) -> bool:
    try:
        return file.read_bytes() == content
    except OSError:
        return False


def _files_of(root: Path, name: str) -> list[Path]:
    if name in OWN_PACKAGES:
        return []
    candidates = [root / f"{name}.py", *sorted((root / name).rglob("*.py"))]
    return [file for file in candidates if file.is_file()]


@functools.lru_cache(maxsize=1000)  # many methods may stand in one large package
def _imports(source: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}
