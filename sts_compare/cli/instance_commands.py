"""The commands that write instances: generate and convert."""

import itertools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import sts_models
from sts_compare.cli.options import (
    InstanceFile,
    Reading,
    RulesOption,
    Seed,
    data_choices,
    loaded_rules,
    reads_instances,
    side_files,
    single_rules,
)
from sts_compare.cli.terminal import progress_bar, say, say_what_was_read
from sts_models.support.errors import abridged, brief, counted, warn

_FORMATS_WITH_NAMES = ("json", "json-links")
_MOST_HUBS_IN_NAME = 10
_FAMILIES = (
    "chapter, literature, towns, reach, streets, non-metric, district, district-shared, "
    "ports, loose, tight and few-hubs"
)


def generate(
    targets: Annotated[str, Option(help="How many targets.")],
    hubs: Annotated[str, Option(help="How many candidate hubs.")],
    output: Annotated[
        str, Option("--output", "-o", help="The instance file to write, or a folder for several.")
    ],
    seed: Seed = 0,
    hub_cost: Annotated[
        tuple[str, str] | None,
        Option(help="The lowest and the highest; for chapter, 10 1000. Lists are paired in order."),
    ] = None,
    backbone_rate: Annotated[str, Option(help="Backbone cost for each unit of distance.")] = "1",
    family: Annotated[str, Option(help=f"One of {_FAMILIES}.")] = "chapter",
    data: Annotated[
        list[str] | None,
        Option(help="NAME=VALUE, for your own rules and methods. May be repeated."),
    ] = None,
    count: Annotated[int, Option(help="How many instances for each combination.")] = 1,
) -> None:
    """Make random instances, by default after the chapter's recipe.

    Each setting may be a list, as in --targets 50,100. The folder then gets every combination.
    """
    from sts_models.generators.grids import grid
    from sts_models.support.replacing import check_replaceable

    settings: dict[str, list[Any]] = {
        "targets": _listed("--targets", targets, int),
        "hubs": _listed("--hubs", hubs, int),
        "hub_cost": [None] if hub_cost is None else _ranges(*hub_cost),
        "backbone_rate": _listed("--backbone-rate", backbone_rate, float),
        "family": _listed("--family", family, str),
    }
    draws = grid(settings, data_choices(data), count, seed)
    path = Path(output)
    if not (output.endswith(("/", os.sep)) or path.is_dir() or not path.suffix):
        if len(draws) > 1:
            raise sts_models.InputError(
                f"these are {len(draws):,} instances, so give a folder, as in -o {path.stem}/"
            )
        instance = sts_models.generate(**draws[0].settings, seed=seed)
        sts_models.write(instance.replace(data=draws[0].data), path)
        return
    files = [path / f"{draw.name}.json" for draw in draws]
    for file in files:
        check_replaceable(file, "instance")
    with progress_bar("Generating") as show:
        for done, (draw, file) in enumerate(zip(draws, files, strict=True)):
            show(completed=done, total=len(draws))
            sts_models.write(draw.build(), file)
    say(f"Wrote {counted(len(files), 'instance')} in {path}")


def _listed(option: str, typed: str, kind: Callable[[str], Any]) -> list[Any]:
    parts = [part.strip() for part in typed.split(",")]
    if any(re.fullmatch(r"0\d\d", part) for part in parts[1:]):
        raise sts_models.InputError(f"{option}: commas make a list, so write 1000 for 1,000")
    try:
        return list(map(kind, parts))
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise sts_models.InputError(f"{option} takes {wanted}, not {brief(typed)}") from None


def _ranges(lowest: str, highest: str) -> list[Any]:
    """The lowest and the highest hub costs, in pairs. One alone goes with all of the others."""
    lows, highs = (_listed("--hub-cost", typed, int) for typed in (lowest, highest))
    if 1 in (len(lows), len(highs)):
        return list(itertools.product(lows, highs))
    if len(lows) != len(highs):
        raise sts_models.InputError("--hub-cost needs as many lowest costs as highest ones")
    return list(zip(lows, highs))


@reads_instances
def convert(
    source: InstanceFile,
    output: Annotated[
        Path, Argument(help="A .json, .csv, .tsv, .xlsx, .stp, .txt, .lp or .mps file.")
    ],
    to: Annotated[str | None, Option(help="Its format, such as json-links or steinlib.")] = None,
    rules: RulesOption = None,
    *,
    reading: Reading,
) -> None:
    """Write an instance in another format, or its Pyomo model as LP or MPS."""
    from sts_models.formats.benchmarks.arborescence import root_constant
    from sts_models.formats.instances.registry import SUFFIXES
    from sts_models.support.output import MODEL_SUFFIXES, output_format, protect_inputs

    protect_inputs([output], [source, *side_files(reading)])
    format = output_format(output, to, SUFFIXES | MODEL_SUFFIXES)
    instance = sts_models.read(source, **reading)
    function = None if (spec := single_rules(rules)) is None else loaded_rules(spec)
    sts_models.write(_naming_its_what_if(instance, output, format), output, format, rules=function)
    say_what_was_read(instance)
    if format == "stp":
        say(f"Subtract {root_constant(instance)} from the optimum of {output}")


def _naming_its_what_if(
    instance: "sts_models.Instance", output: Path, format: str
) -> "sts_models.Instance":
    """The instance with any what-if in its name, or its file would pass for the original."""
    from sts_models.problem.instance import twin

    hubs_to = {"open": instance.provenance.opened, "close": instance.provenance.closed}
    changes = [
        f"{action} {abridged(hubs, _MOST_HUBS_IN_NAME)}" for action, hubs in hubs_to.items() if hubs
    ]
    if not changes:
        return instance
    what_if = "; ".join(changes)
    if instance.name.endswith(f"({what_if})"):
        return instance
    if format not in _FORMATS_WITH_NAMES:
        warn(f"{output}: the what-if ({what_if}) is applied, but only a .json file can say so")
    return twin(instance, name=f"{instance.name} ({what_if})")
