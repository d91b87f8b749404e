"""Public names that are imported at first use, so that a command loads only what it needs.

A package lists each of them once, as an import under `if TYPE_CHECKING:`. Editors and type checkers
read those imports as they stand, and so does this module.
"""

import re
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

_LAZY_IMPORT = re.compile(r"^    from ([\w.]+) import \(?\s*(\w+) as \2\b", re.MULTILINE)


def lazy_names(package: str) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """The `__all__`, `__getattr__` and `__dir__` of a package."""
    namespace = vars(sys.modules[package])
    source = Path(namespace["__file__"]).read_text("utf-8")
    module_of = {name: module for module, name in _LAZY_IMPORT.findall(source)}

    def find(name: str) -> Any:
        if name not in module_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        namespace[name] = getattr(import_module(module_of[name]), name)
        return namespace[name]

    return sorted(module_of), find, lambda: sorted({*namespace, *module_of})
