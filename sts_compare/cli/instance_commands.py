"""The commands that write instances: generate and convert."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sts_models
from sts_compare.cli.options import InstanceFile, Reading, Seed, reads_instances, side_files
from sts_compare.cli.terminal import say, say_what_was_read
from sts_models.support.errors import abridged, warn

_FORMATS_WITH_NAMES = ("json", "json-links")
_MOST_HUBS_IN_NAME = 10
_FAMILIES = (
    "chapter, literature, towns, reach, streets, non-metric, district, district-shared, "
    "ports, loose, tight and few-hubs"
)


def generate(
    targets: Annotated[int, Option(help="How many targets.")],
    hubs: Annotated[int, Option(help="How many candidate hubs.")],
    output: Annotated[Path, Option("--output", "-o", help="The instance file to write.")],
    seed: Seed = 0,
    hub_cost: Annotated[
        tuple[int, int] | None, Option(help="The lowest and the highest; for chapter, 10 1000.")
    ] = None,
    backbone_rate: Annotated[float, Option(help="Backbone cost for each unit of distance.")] = 1,
    family: Annotated[str, Option(help=f"One of {_FAMILIES}.")] = "chapter",
) -> None:
    """Make a random instance, by default after the chapter's recipe."""
    instance = sts_models.generate(targets, hubs, seed, hub_cost, backbone_rate, family=family)
    sts_models.write(instance, output)


@reads_instances
def convert(
    source: InstanceFile,
    output: Annotated[
        Path, Argument(help="A .json, .csv, .tsv, .xlsx, .stp, .txt, .lp or .mps file.")
    ],
    to: Annotated[str | None, Option(help="Its format, such as json-links or steinlib.")] = None,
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
    sts_models.write(_naming_its_what_if(instance, output, format), output, format)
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
    if format not in _FORMATS_WITH_NAMES:
        warn(f"{output}: the what-if ({what_if}) is applied, but only a .json file can say so")
    return twin(instance, name=f"{instance.name} ({what_if})")
