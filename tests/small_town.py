"""A town small enough to work by hand, and ways to read back what is written about it."""

import json
import logging
import sqlite3
from contextlib import closing

import openpyxl
import pyproj

from helpers import CASES
from sts_models import Instance, Result
from sts_models import write_design as write
from sts_models.problem.instance import twin
from sts_models.problem.provenance import Provenance

FILES = CASES / "files"
SPHERE = pyproj.Geod(a=6371008.8, f=0)


def town(**provenance):
    """With A and B open: p is 5 from A, q is 13 from A, r is 10 from B, and A is 40 from B."""
    instance = Instance(
        hub_ids=["A", "B", "C"],
        hub_points=[(0, 0), (40, 0), (20, 30)],
        hub_costs=[7, 8, 900],
        target_ids=["p", "q", "r"],
        target_points=[(3, 4), (-5, 12), (46, 8)],
        weights=[1, 2, 4],
        access_rate=10,
    )
    return twin(instance, provenance=Provenance(**provenance))


def without_points():
    return Instance(
        hub_ids=["A", "B"], hub_costs=[1, 2], access_costs=[[3, 4]], backbone_costs=[[0, 5], [5, 0]]
    )


def optimal(design):
    return Result(design.instance, "exact", "optimal", design, 0.0, lower_bound=design.cost)


def workbook(result):
    write(result, "d.xlsx")
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook("d.xlsx")}


def as_json(result, name):
    write(result, name)
    with open(name, encoding="utf-8") as file:
        return json.load(file)


def query(statement, file="d.gpkg"):
    with closing(sqlite3.connect(file)) as database:
        return database.execute(statement).fetchall()


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]
