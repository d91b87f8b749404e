"""`--help` imports no large library, so the commands copy some names and defaults by hand."""

import dataclasses
import inspect
import re

import pytest

import sts_compare
from sts_compare.cli import experiment_commands
from sts_compare.methods.builtin import METHODS
from sts_compare.running.settings import Settings
from sts_models.formats.instances.registry import SUFFIXES
from sts_models.generators.recipes import FAMILIES
from sts_models.generators.suites import SUITES


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("solve", METHODS),
        ("generate", FAMILIES),
        ("compare", SUITES),
        ("convert", SUFFIXES.values()),
    ],
)
def test_the_help_lists_every_choice(command, names, sts):
    words = re.findall(r"\.?[\w-]+", sts(command, "--help").out)
    assert len(names) > 5 and set(names) <= set(words)


@pytest.mark.parametrize("function", [sts_compare.compare, experiment_commands.compare])
def test_an_experiment_has_the_same_defaults_everywhere(function):
    defaults = {field.name: field.default for field in dataclasses.fields(Settings) if field.init}
    parameters = inspect.signature(function).parameters
    if function is experiment_commands.compare:
        defaults["jobs"] = None  # a first look takes two, which test_first_use.py checks
    assert {name: parameters[name].default for name in defaults} == defaults
