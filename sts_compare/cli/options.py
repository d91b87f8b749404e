"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

InstanceFile = Annotated[Path, typer.Argument(help="An instance, in any format.")]
Seed = Annotated[int, typer.Option(help="The seed of the random numbers.")]
ExactTimeLimit = Annotated[float, typer.Option(help="Seconds for proving each optimum.")]
Reference = Annotated[
    str,
    typer.Option(help="Who proves the optima: exact, mip, or auto for both on small instances."),
]
Threads = Annotated[int, typer.Option(help="How many threads exact uses.")]
Rules = Annotated[
    list[str] | None,  # so that a repetition is seen
    typer.Option(help="FILE.py:FUNCTION, which adds your own rules to the Pyomo model."),
]
Reading = dict[str, Any]  # the options for `sts_models.read` that were given

_READING = {
    "format": (str, "Such as csv, geojson, stp or orlib; by default, by content."),
    "targets": (Path, "A second file, with the targets."),
    "distances": (Path, "Lengths of links, as pairs or a matrix. Rates apply to them."),
    "links": (Path, "Final costs of links, as pairs or a matrix."),
    "access_rate": (float, "Access cost for each unit of weight and distance."),
    "backbone_rate": (float, "Backbone cost for each unit of distance."),
    "rounding": (str, "Of distances: none, nearest or up."),
    "open": (list[str], "What if this hub must be open? May be repeated."),
    "close": (list[str], "What if this hub may not be used? May be repeated."),
    "metric": (str, "euclidean, or haversine for degrees, where a table leaves it in doubt."),
    "decimal": (str, "point or comma, for a table that does not show which."),
    "encoding": (str, "The code page of a file that is not Unicode, such as cp1250."),
    "sheet": (str, "The sheet of a workbook that lists the sites."),
    "column": (list[str], "ROLE=HEADING, such as cost=Rent, for a heading that is not known."),
}


def side_files(reading: Reading) -> list[Path]:
    return [value for value in reading.values() if isinstance(value, Path)]


def reads_instances(command: Callable[..., None]) -> Callable[..., None]:
    """Give the command the options for reading files, gathered in its `reading` argument."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        from sts_models.parameters import parse_settings

        reading = {name: value for name in _READING if (value := arguments.pop(name)) is not None}
        if columns := parse_settings(reading.pop("column", ())):
            reading["columns"] = columns
        command(**arguments, reading=reading)

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    for name, (kind, help) in _READING.items():
        option = typer.Option(help=help, rich_help_panel="Reading files")
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        kind_of_parameter = inspect.Parameter.KEYWORD_ONLY
        parameters.append(
            inspect.Parameter(name, kind_of_parameter, default=None, annotation=annotation)
        )
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {
        parameter.name: parameter.annotation for parameter in parameters
    }
    return with_options


def single_rules(given: list[str] | None) -> str | None:
    from sts_models import InputError

    if given and len(given) > 1:
        raise InputError(
            "--rules is given more than once; write one function that calls the others"
        )
    return given[0] if given else None
