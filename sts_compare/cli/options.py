"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

InstanceFile = Annotated[Path, typer.Argument(help="An instance, in any format.")]
Seed = Annotated[int, typer.Option(help="The seed of the random numbers.")]
ExactTimeLimit = Annotated[float, typer.Option(help="Seconds for proving each optimum.")]
Reference = Annotated[
    str,
    typer.Option(
        help="Who proves the optima: exact, mip, or auto: exact, and mip too if small; or none."
    ),
]
Threads = Annotated[int, typer.Option(help="How many threads exact uses.")]
RulesOption = Annotated[
    list[str] | None,  # so that a repetition is seen
    typer.Option(help="FILE.py:FUNCTION, which adds your own rules to the Pyomo model."),
]
Reading = dict[str, Any]  # the options for `sts_models.read` that were given
TYPED = "sts.typed"  # in a context's `meta`, the arguments of the command

_READING = {
    "format": (str, "Such as csv, geojson, stp, orlib, holmberg or tbed; by default, by content."),
    "targets": (list[Path], "A file that lists only targets. May be repeated."),
    "distances": (list[Path], "Lengths, as pairs or a matrix; rates apply. May be repeated."),
    "links": (list[Path], "Final costs of links, as pairs or a matrix. May be repeated."),
    "access_rate": (str, "Access cost for each unit of weight and km; or with a unit, as 4/m."),
    "backbone_rate": (str, "Backbone cost for each km; or with a unit, as 30/m."),
    "rounding": (str, "Of distances: none, nearest or up."),
    "open": (list[str], "What if this hub must be open? May be repeated."),
    "close": (list[str], "What if this hub may not be used? May be repeated."),
    "metric": (str, "euclidean, or haversine for degrees, where a table leaves it in doubt."),
    "decimal": (str, "point or comma, for a table that does not show which."),
    "encoding": (str, "The code page of a file that is not Unicode, such as cp1250."),
    "sheet": (list[str], "A sheet or layer that lists the sites, or the hubs. May be repeated."),
    "target_sheet": (list[str], "A sheet or layer that lists targets. May be repeated."),
    "distance_unit": (str, "m, km, mi or ft, for lengths or coordinates that state none."),
    "column": (list[str], "ROLE=HEADING, such as cost=Rent, for a heading that is not known."),
    "ignore": (list[str], "A column, sheet or layer to leave out, or a check to overrule."),
    "skip_hidden": (bool, "Leave out the hidden rows and sheets of a workbook."),
    "strict": (bool, "Refuse whatever is neither used nor ignored."),
    "data": (list[str], "NAME=VALUE, for your own rules and methods. May be repeated."),
    "hub_cost": (float, "The cost of each hub whose file gives none."),
    "reach": (str, "No target's own line is longer. In km, or with a unit, as 400m."),
}
_STREETS = {
    "streets": (list[Path], "Lines to plan along: a map layer, OSM or GraphML. May be repeated."),
    "shared_access": (bool, "The backbone passes each target, as in district heating."),
    "street_factor": (
        list[str],
        "HEADING, or HEADING=VALUES:FACTOR, such as highway=path,track:2. It scales the "
        "backbone's cost in a street; 'closed' forbids it. May be repeated.",
    ),
    "allow": (
        list[str],
        "What is left out by default, such as motorway, tunnel or garage; drops, on bridges "
        "and in tunnels; or all. May be repeated.",
    ),
    "hubs_every": (str, "In metres: candidate hubs at crossings and along streets, at --hub-cost."),
    "street_layer": (list[str], "The layer that holds the streets. May be repeated."),
    "snap": (
        str,
        "In metres: lines that come this near are joined. By default 1, but none in OSM.",
    ),
    "snap_priced": (str, "In metres: a duct of another layer is laid on a street this near."),
}
_LIMITS = {
    "capacities": (bool, "Apply those of an OR-Library file. A table's apply anyway."),
    "capacity": (float, "The same for each hub, in place of the file's own."),
    "max_hubs": (int, "The most hubs that may be open."),
}
_OPTIONAL = {
    "penalty": (float, "What it costs to leave out any target, in place of the file's own."),
    "cover": (float, "The least share of all load that must be served, such as 0.8."),
}
_PANELS: dict[str, dict[str, tuple[Any, str]]] = {
    "Reading files": _READING,
    "Capacities": _LIMITS,
    "Optional targets": _OPTIONAL,
    "Streets": _STREETS,
}


def side_files(reading: Reading) -> list[Path]:
    from sts_models.formats.read_options import SIDE_FILES

    return [file for option in SIDE_FILES for file in reading.get(option, ())]


class Command(TyperCommand):
    """Refuses a repeated option, of which Typer would keep the last value without a word."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[TYPED] = list(args)
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option in given:
            takes_one = not option.multiple and not getattr(option, "is_flag", True)
            if takes_one and given.count(option) > 1:
                ctx.fail(f"{option.opts[0]} is given more than once, but takes one value")
        return super().parse_args(ctx, args)


def reads_instances(command: Callable[..., None]) -> Callable[..., None]:
    """Give the command the options for reading files, gathered in its `reading` argument."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        from sts_models.support.errors import strictly

        given = {name: arguments.pop(name) for panel in _PANELS.values() for name in panel}
        reading = {name: value for name, value in given.items() if value is not None}
        if columns := reading.pop("column", ()):
            reading["columns"] = _headings_by_role(columns)
        if "data" in reading:
            reading["data"] = single_data(reading["data"])
        with strictly(reading.get("strict", False)):
            command(**arguments, reading=reading)

    own = inspect.signature(command).parameters
    parameters = [parameter for name, parameter in own.items() if name != "reading"]
    for panel, options in _PANELS.items():
        parameters += (_parameter(name, *described, panel) for name, described in options.items())
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {
        parameter.name: parameter.annotation for parameter in parameters
    }
    return with_options


def _parameter(name: str, kind: Any, help: str, panel: str) -> inspect.Parameter:
    option = typer.Option(f"--{name.replace('_', '-')}", help=help, rich_help_panel=panel)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


def _headings_by_role(typed: list[str]) -> dict[str, list[str]]:
    """Several files may each have their own heading for a role."""
    from sts_models.parameters import parse_settings

    headings: dict[str, list[str]] = {}
    for text in typed:
        for role, heading in parse_settings([text]).items():
            headings.setdefault(role, []).append(heading)
    return headings


def data_choices(typed: list[str] | None) -> dict[str, list[Any]]:
    """The values of each --data."""
    from sts_models.parameters import parse_settings
    from sts_models.problem.own_data import typed_values

    return {name: typed_values(text) for name, text in parse_settings(typed or ()).items()}


def single_data(typed: list[str] | None) -> dict[str, Any]:
    from sts_models import InputError

    data = {}
    for name, values in data_choices(typed).items():
        if len(values) > 1:
            raise InputError(
                f"--data {name} takes one value here; write a list as [1,2], and a fraction as 1.5"
            )
        data[name] = values[0]
    return data


def loaded_rules(spec: str) -> Callable[[Any], object]:
    from sts_compare.methods.naming import resolve_rules
    from sts_compare.methods.own import load_rules

    return load_rules(resolve_rules(spec))


def single_rules(given: list[str] | None) -> str | None:
    from sts_models import InputError

    if given and len(given) > 1:
        raise InputError(
            "--rules is given more than once; write one function that calls the others"
        )
    return given[0] if given else None
