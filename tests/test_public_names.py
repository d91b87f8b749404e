"""`help` shows every public name, and explains every argument."""

import importlib
import inspect
import pydoc
import re

import pytest

PACKAGES = [
    importlib.import_module(n)
    for n in ("sts_models", "sts_models.exact", "heuristics", "sts_compare")
]
NAMES = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}


def callables():
    for name, member in NAMES.items():
        if inspect.isclass(member) and issubclass(member, Exception):
            continue
        yield name, member
        for attribute, method in vars(member).items() if inspect.isclass(member) else ():
            if inspect.isfunction(method) and not attribute.startswith("_"):
                yield f"{name}.{attribute}", method


CALLABLES = dict(callables())


def unexplained(member):
    explained = re.findall(r"^    \**(\w+): \S", inspect.getdoc(member) or "", re.MULTILINE)
    return set(inspect.signature(member).parameters) - {*explained, "self", "args", "kwargs"}


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_help_and_dir_show_the_public_names(package):
    text = pydoc.plain(pydoc.render_doc(package))
    assert set(package.__all__) <= set(dir(package))
    assert [
        name for name in package.__all__ if not re.search(rf"^    (class )?{name}\(", text, re.M)
    ] == []


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_is_explained(name):
    assert inspect.getdoc(CALLABLES[name]) and unexplained(CALLABLES[name]) == set()


def test_an_unexplained_argument_is_noticed():
    def example(known, unknown):
        """A summary.

        Args:
            known: Something; unknown is only mentioned.
        """

    assert unexplained(example) == {"unknown"}


def test_the_types_in_public_signatures_are_public():
    used = {
        word
        for member in CALLABLES.values()
        for word in re.findall(
            r"(?:sts_\w+|heuristics)[\w.]*\.([A-Z]\w+)", str(inspect.signature(member))
        )
    }
    assert len(used) > 15 and used <= NAMES.keys()
