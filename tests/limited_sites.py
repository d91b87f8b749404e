"""A small table of sites with capacities and loads, and a design that fits them."""

from pathlib import Path

import pytest

import sts_models

SITES = """id,type,x,y,cost,weight,capacity,ports
A,hub,0,0,5,,3,
B,hub,10,0,7,,8,
C,hub,20,0,9,,,
p,target,0,3,,2,,1
q,target,0,4,,2,,2
r,target,10,4,,1,,4
"""
WITH_PORTS = {"capacities": True, "columns": {"load": "ports"}}


@pytest.fixture(autouse=True)
def sites_file(sts):
    saved("sites.csv", SITES)


def saved(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def limits_of(instance):
    capacities = None if instance.capacities is None else instance.capacities.tolist()
    return capacities, instance.loads.tolist(), instance.max_hubs


def fitting_design():
    """A is full, and C has no limit. Though A is nearer, p is on C."""
    instance = sts_models.read("sites.csv", **WITH_PORTS, max_hubs=3)
    instance = instance.replace(capacities=[2, 8, float("inf")])
    return sts_models.evaluate(instance, [0, 1, 2], [2, 0, 1])
