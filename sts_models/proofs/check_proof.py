"""Check a proof that no design of a Steiner tree-star instance costs less than a bound.

    python check_proof.py INSTANCE.json PROOF

The exit status is 0 if the proof holds, 1 if it does not, and 2 if a file cannot be read.

This file stands alone, and trusts nothing in a proof: costs come from the instance, and every bound
and removal is derived again, in integers and fractions. docs/exact.md has the mathematics.

A design is seen as an arborescence. The vertices are the hubs 0 to n − 1, the root n, and target i
as n + 1 + i. The root stands for one target. Each other vertex of a design has one arc coming in.
The steps keep this true: if some design costs less than the bound, then one does that uses only
the arcs, and holds all the terminals, of a node that is still open. At the end no node is open.
"""

import gc
import heapq
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

MOST_BYTES = 2**31
MOST_LINE_BYTES = 2**28
MOST_LINKS = 300_000_000
COST_CAP = 2**57  # in multiples of 2**-shift
TOLERANCE = 1 + 1e-12  # loads may exceed a capacity by this factor, so that 0.1 + 0.2 fits into 0.3
INFINITY = math.inf
ROUNDINGS: Any = {"none": float, "nearest": lambda v: math.floor(v + 0.5), "up": math.ceil}
AXES = {"euclidean": ("x", "y"), "haversine": ("lon", "lat")}
RULES: dict[str, Any] = {  # an instance's, unless it says otherwise
    "format": "sts-instance",
    "version": 1,
    "metric": "euclidean",
    "rounding": "none",
    "access_rate": 1,
    "backbone_rate": 1,
}
MATRICES = ("access_costs", "backbone_costs", "access_distances", "backbone_distances")
LISTS = ("access_links", "backbone_links")
NOTES = (
    "street_parts",
    "length_unit",
    "plane_unit",
    "recipe",
    "closed",
    "data",
    "hub_table",
    "target_table",
)
FIELDS = {  # by version; notes price nothing
    1: MATRICES,
    2: (*LISTS, "max_hubs"),
    3: (*MATRICES, *LISTS, "max_hubs", "cover", *NOTES),
}
Arcs = list[list[tuple[Any, int]]]  # for each vertex: (cost, other end)
Sites = list[dict[str, Any]]


class UnreadableError(Exception):
    """A file is missing, too large, cut short or malformed."""


class FalseProofError(Exception):
    """A step does not show what it has to."""


class Costs(NamedTuple):
    """Floats, not negative, each taken at its exact value. Only allowed links are listed."""

    hub: list[float]
    access: Arcs  # for each target: (cost, hub), in ascending order
    backbone: Arcs  # likewise for each hub; a link is listed at both its ends
    required: list[bool]
    load: list[float]  # of each target
    capacity: list[float]  # of each hub; infinite if it has none
    is_counted: list[bool]  # whether the hub is no junction
    most: int  # of the counted hubs, so many may be open
    penalty: list[float]  # of each target; infinite if it must be served
    cover: float | None  # the least share of all load that is served

    @property
    def spare_load(self) -> float:
        """The most that may be left out. The cover counts as the decimal that was written."""
        if self.cover is None:
            return INFINITY
        return float(1 - Fraction(repr(self.cover))) * math.fsum(self.load)


class Proven(NamedTuple):
    cost: Any  # of the proof's design; this and the bound are infinite if there is none
    bound: Any

    def __str__(self) -> str:
        if self.cost == INFINITY:
            return "proven: the instance has no design"
        cost, bound = (f"{float(each):.16g}" for each in self)
        if self.cost <= self.bound:
            return f"proven: the optimum is {cost}"
        if self.cost <= self.bound * Fraction(1_000_001, 1_000_000):
            return f"proven: the optimum is {cost}, to within 1e-6 of it: none is below {bound}"
        return f"proven: a design costs {cost}, and none costs less than {bound}"


def expect(is_true: object, what: str) -> None:
    if not is_true:
        raise UnreadableError(f"expected {what}")


def demand(is_true: object, fault: str) -> None:
    if not is_true:
        raise FalseProofError(fault)


def are_whole(values: Any, low: int, high: int) -> bool:
    return type(values) is list and all(type(v) is int and low <= v < high for v in values)


def parsed(text: bytes) -> dict[str, Any]:
    def without_nulls(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        expect(len(dict(pairs)) == len(pairs), "each key once")
        return {key: value for key, value in pairs if value is not None}

    try:
        fields = json.loads(text, object_pairs_hook=without_nulls)
    except (ValueError, RecursionError) as error:
        raise UnreadableError(f"broken JSON, perhaps cut short: {error}") from None
    expect(type(fields) is dict, "a JSON object")
    return fields


def number(value: Any, low: float = 0) -> float:
    expect(type(value) in (int, float) and low <= value <= 1e30, f"a number, not {value!r:.30}")
    return float(value)


def read_instance(path: str) -> Costs:
    """An `sts-instance` file. Costs that follow from coordinates are computed in floating point."""
    expect(os.path.getsize(path) <= MOST_BYTES, f"at most {MOST_BYTES:,} bytes")
    with open(path, "rb") as file:
        given = RULES | parsed(file.read())
    version = given["version"]
    expect(
        given["format"] == "sts-instance" and version in (1, 2, 3), "sts-instance version 1 to 3"
    )
    known = {*RULES, "name", "targets", "hubs", *FIELDS[version]}
    expect(given.keys() <= known, "only an sts-instance's fields")
    expect(given["metric"] in list(AXES), "a known metric")
    expect(given["rounding"] in list(ROUNDINGS), "a known rounding")
    targets = read_sites(given, "targets", {"id", "weight", "foot", "load", "penalty"})
    hubs = read_sites(given, "hubs", {"id", "cost", "required", "junction", "capacity"})
    required = [hub.get("required", False) for hub in hubs]
    junctions = [hub.get("junction", False) for hub in hubs]
    expect(all(type(flag) is bool for flag in required + junctions), "true or false for flags")
    most = number(given.get("max_hubs", len(hubs)), 1)
    expect(most == int(most), "a whole number for max_hubs")
    capacities = [hub.get("capacity") for hub in hubs]
    cover = number(given["cover"]) if "cover" in given else None
    expect(cover is None or cover <= 1, "a cover from 0 to 1")
    penalties = [target.get("penalty", None if cover is None else 0) for target in targets]
    if targets[-1].get("foot", 0) is None:  # it stands for the supply
        penalties[-1] = None
    costs = Costs(
        hub=[number(hub.get("cost")) for hub in hubs],
        access=read_links(given, "access", targets, hubs),
        backbone=read_links(given, "backbone", hubs, hubs),
        required=required,
        load=[number(target.get("load", target.get("weight", 1))) for target in targets],
        capacity=[INFINITY if each is None else number(each) for each in capacities],
        is_counted=[not flag for flag in junctions],
        most=int(most),
        penalty=[INFINITY if each is None else number(each) for each in penalties],
        cover=cover,
    )
    for hub in (hub for hub, is_junction in enumerate(junctions) if is_junction):
        expect(not required[hub] and capacities[hub] is None, "no junction required, or limited")
    return with_usable_links(costs)


def with_usable_links(costs: Costs) -> Costs:
    """Without the access links whose target alone is too much for the hub."""
    least = min(costs.capacity)
    for row, load in zip(costs.access, costs.load):
        if load > least:
            row[:] = [(cost, hub) for cost, hub in row if load <= costs.capacity[hub] * TOLERANCE]
    return costs


def with_left_out_hub(costs: Costs, header: dict[str, Any]) -> Costs:
    """The instance that the steps speak of, in which all targets are served.

    A further hub serves the optional ones for their penalties, and a further target can use only
    the `anchors`. Some optimum opens one of those, and joins the hub to it for the `constant`.
    """
    if "anchors" not in header:
        demand(min(costs.penalty) == INFINITY, "it knows of no penalties")
        return costs
    n = len(costs.hub)
    anchors = set(header["anchors"])
    are_within = [all(hub in anchors for _, hub in row) for row in costs.access]
    # A design that serves nobody is no cheaper than the cheapest hub alone.
    has_cheapest = min(costs.hub) in {costs.hub[hub] for hub in anchors}
    demand(
        any(costs.required[hub] for hub in anchors)
        or any(within and cost == INFINITY for within, cost in zip(are_within, costs.penalty))
        or (all(are_within) and has_cheapest and not any(costs.required)),
        "an optimum may have none of its anchors",
    )
    constant = header["constant"]
    is_complete = all(len(row) == n - 1 for row in costs.backbone)
    joined = range(n) if is_complete else anchors
    access = [
        row if penalty == INFINITY else sorted([*row, (penalty, n)])
        for row, penalty in zip(costs.access, costs.penalty)
    ]
    backbone = [
        sorted([*row, (constant, n)]) if hub in joined else row
        for hub, row in enumerate(costs.backbone)
    ]
    widened = costs._replace(
        hub=[*costs.hub, 0.0],
        access=[*access, [(0.0, hub) for hub in sorted(anchors)]],
        backbone=[*backbone, [(constant, hub) for hub in sorted(joined)]],
        required=[*costs.required, True],
        load=[*costs.load, 0.0],
        capacity=[*costs.capacity, costs.spare_load],
        is_counted=[*costs.is_counted, True],
        most=min(costs.most, n) + 1,
    )
    return with_usable_links(widened)


def check_lists(lists: Any, known: set[str]) -> None:
    expect(type(lists) is dict and lists.keys() <= known, "objects of lists, with known fields")
    expect(all(type(each) is list for each in lists.values()), "objects of lists")
    sizes = {len(each) for name, each in lists.items() if name != "shape_points"}
    expect(len(sizes) == 1, "lists of the same length")


def read_sites(given: dict[str, Any], kind: str, known: set[str]) -> Sites:
    sites: Any = given.get(kind)
    known = {*known, *AXES[given["metric"]]}
    if given["version"] > 1:
        check_lists(sites, known)
        sites = [dict(zip(sites, site)) for site in zip(*sites.values())]
    expect(type(sites) is list and sites, "lists of targets and hubs")
    expect(all(type(site) is dict and site.keys() <= known for site in sites), "known fields")
    return list(sites)


def read_links(given: dict[str, Any], kind: str, sites: Sites, hubs: Sites) -> Arcs:
    """Final costs count as they are. Lengths, given or else between the coordinates, are priced."""
    if lists := given.get(f"{kind}_links"):
        check_lists(lists, {"from", "to", "cost", "length", "shape_sizes", "shape_points"})
        expect(not any(name in given for name in MATRICES if kind in name), "lists or matrices")
        is_final = "cost" in lists
        rows = listed_rows(lists, kind, len(sites), len(hubs))
    else:
        expect(lists is None, "objects of lists")
        expect(len(sites) * len(hubs) <= MOST_LINKS, f"at most {MOST_LINKS:,} links")
        is_final = f"{kind}_costs" in given
        matrix = given.get(f"{kind}_costs", given.get(f"{kind}_distances"))
        if matrix is None:
            matrix = straight_lines(given["metric"], sites, hubs)
        rows = matrix_rows(matrix, kind, len(sites), len(hubs))
    rounded = ROUNDINGS[given["rounding"]]
    links: Arcs = []
    for site, row in zip(sites, rows):
        rate = number(given[f"{kind}_rate"]) * number(site.get("weight", 1))
        links.append(sorted(row if is_final else ((rounded(v) * rate, hub) for v, hub in row)))
    if kind == "backbone":
        mirrored = Arcs([] for _ in hubs)
        for hub, row in enumerate(links):
            for cost, other in row:
                mirrored[other].append((cost, hub))
        expect(all(a == sorted(b) for a, b in zip(links, mirrored)), "symmetric backbone costs")
    return links


def listed_rows(lists: dict[str, Any], kind: str, sites: int, hubs: int) -> Arcs:
    values: Any = lists.get("cost", lists.get("length"))
    expect(values is not None, f"a cost or a length for each {kind} link")
    expect(are_whole(lists.get("from"), 0, sites), f"indices in {kind}_links.from")
    expect(are_whole(lists.get("to"), 0, hubs), f"indices in {kind}_links.to")
    rows = Arcs([] for _ in range(sites))
    for origin, hub, value in zip(lists["from"], lists["to"], values):
        rows[origin].append((value, hub))
        if kind == "backbone":
            rows[hub].append((value, origin))
    expect(all(len({hub for _, hub in row}) == len(row) for row in rows), "each link once")
    return [[(number(value), hub) for value, hub in row if value is not None] for row in rows]


def matrix_rows(matrix: Any, kind: str, sites: int, hubs: int) -> Arcs:
    expect(type(matrix) is list and len(matrix) == sites, f"a row of {kind} links a site")
    expect(all(type(row) is list and len(row) == hubs for row in matrix), "a link a hub")
    rows: Arcs = []
    numbers = list(range(hubs))  # shared by all rows, to save memory
    for site, row in enumerate(matrix):
        links = [(number(value), hub) for value, hub in zip(row, numbers) if value is not None]
        rows.append([link for link in links if link[1] != site] if kind == "backbone" else links)
    return rows


def straight_lines(metric: str, sites: Sites, hubs: Sites) -> list[list[float]]:
    def distance(a: list[float], b: list[float]) -> float:
        if metric == "euclidean":
            return math.sqrt((a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1]))
        a, b = [math.radians(v) for v in a], [math.radians(v) for v in b]
        across, up = (math.sin(abs(a[axis] - b[axis]) / 2) ** 2 for axis in (0, 1))
        haversine = min(max(up + math.cos(a[1]) * math.cos(b[1]) * across, 0), 1)
        return 2 * 6371.0088 * math.asin(math.sqrt(haversine))

    points = [[number(site.get(axis), -1e30) for axis in AXES[metric]] for site in sites + hubs]
    return [[distance(a, b) for b in points[len(sites) :]] for a in points[: len(sites)]]


def read_proof(path: str, costs: Costs) -> Iterator[dict[str, Any]]:
    """The header, then each step, all well formed and making up a whole tree."""
    expect(os.path.getsize(path) <= MOST_BYTES, f"at most {MOST_BYTES:,} bytes")
    m = len(costs.access)
    n = len(costs.hub)
    open_nodes = 1
    count = 0
    with open(path, "rb") as file:
        for line, text in enumerate(iter(lambda: file.readline(MOST_LINE_BYTES), b""), 1):
            if not text.strip():
                continue
            try:
                expect(len(text) < MOST_LINE_BYTES, f"under {MOST_LINE_BYTES:,} bytes a line")
                fields = parsed(text)
                count += 1
                if count == 1:
                    check_header(fields, costs)
                    m, n = (size + ("anchors" in fields) for size in (m, n))
                else:
                    expect(open_nodes > 0, "the end of the file, as no node is open")
                    open_nodes += check_form(fields, m, n)
            except UnreadableError as error:
                raise UnreadableError(f"line {line}: {error}") from None
            yield fields | {"line": line}
    expect(open_nodes == 0, "more steps, as a node is still open; is the file cut short?")


def check_header(header: dict[str, Any], costs: Costs) -> None:
    m = len(costs.access)
    n = len(costs.hub)
    is_known = header.get("format") == "sts-proof" and header.get("version") in (1, 2)
    expect(is_known, "sts-proof version 1 or 2")
    demand((header.get("targets"), header.get("hubs")) == (m, n), "it is for another size")
    expect(are_whole([header.get("root", 0)], 0, m + ("anchors" in header)), "a target as the root")
    if "anchors" in header:
        expect(are_whole(header["anchors"], 0, n), "a list of hubs as the anchors")
        header["constant"] = number(header.get("constant"))
    unit = number(header.get("unit", 1))
    expect(unit > 0 and max(costs.load) <= 1e30 * unit, "a larger unit of load")
    if "assignment" in header:
        assignment = header["assignment"]
        expect(type(assignment) is list and len(assignment) == m, "a hub for each target")
        expect(are_whole([hub for hub in assignment if hub is not None], 0, n), "hubs, or null")
    if "design" in header:
        expect(are_whole(header["design"], 0, n), "a list of hubs as the design")
        number(header.get("bound"))


def check_form(step: dict[str, Any], m: int, n: int) -> int:
    """Returns by how many the step changes the number of open nodes."""
    kind = step.get("step")
    expect(kind in ("reduce", "branch", "bound", "evaluate", "simple", "infeasible"), "a step")
    expect(are_whole([step.get("shift", 0)], -200, 1001), "a shift from -200 to 1000")
    signed = [step.get(name, 0) for name in ("root", "toll", "cutoff")]
    expect(are_whole(signed, -(2**63), 2**63), "64-bit values")
    expect(are_whole(step.get("open", []), 0, n), "a list of hubs to open")
    expect(kind != "branch" or are_whole([step.get("hub")], 0, n), "a hub to branch on")
    for name in ("potentials", "prices", "cuts", "crowds"):
        expect(type(step.get(name, [])) is list, f"a list of {name}")
    expect(all(are_whole(crowd, 0, m) for crowd in step.get("crowds", [])), "crowds of targets")
    for price in step.get("prices", []):
        expect(are_whole(price, 0, 2**63) and len(price) == 2 and price[0] < n, "[hub, price]")
    for cut in step.get("cuts", []):
        expect(type(cut) is list and len(cut) == 3, "[hubs, targets, price]")
        hubs, targets, price = cut
        expect(are_whole(hubs, 0, n) and are_whole(targets, 0, m), "hubs and targets in a cut")
        expect(are_whole([price], 0, 2**63), "a 64-bit price, 0 or more, for a cut")
    for potential in step.get("potentials", []):
        expect(type(potential) is list and len(potential) == 3, "[sink, hubs, values]")
        sink, hubs, values = potential
        expect(are_whole([sink], 0, n + 1 + m) and sink != n, "a hub or a target as the sink")
        expect(are_whole(hubs, 0, n) and len({sink, *hubs}) > len(hubs), "distinct hubs")
        expect(
            are_whole(values, 0, 2**63) and len(values) == len(hubs), "a value, 0 or more, a hub"
        )
    return {"reduce": 0, "branch": 1}.get(str(kind), -1)


class Limits:
    """Loads and room in whole units, rounded down. Whatever fits in the instance fits in these."""

    def __init__(self, costs: Costs, unit: float) -> None:
        self.costs = costs
        self.load = [Fraction(load) // Fraction(unit) for load in costs.load]
        self.room = [0] * len(costs.hub)  # at most all the loads that may go to the hub
        for row, load in zip(costs.access, self.load):
            for _, hub in row:
                self.room[hub] += load
        for hub, capacity in enumerate(costs.capacity):
            if capacity < INFINITY:
                # A sum of loads is rounded to a float before it is compared, hence the margin.
                room = Fraction(capacity * TOLERANCE * (1 + 1e-15)) // Fraction(unit)
                self.room[hub] = min(self.room[hub], room)
        self.fewest = self.fewest_hubs(range(len(costs.hub)), sum(self.load))

    def fewest_hubs(self, hubs: Iterable[int], load: int) -> int:
        """The required hubs, and the largest others of these until they hold the load.

        If all cannot, it is more than the instance has.
        """
        costs = self.costs
        others = []
        for hub in hubs:
            if costs.required[hub] or not costs.is_counted[hub]:
                load -= self.room[hub]
            else:
                others.append(self.room[hub])
        others.sort()
        count = sum(costs.required)
        while load > 0 and others:
            load -= others.pop()
            count += 1
        return count if load <= 0 else len(costs.hub) + 1


def design_cost(costs: Costs, hubs: set[int], assignment: list[int | None] | None) -> Any:
    """Infinite if that is no design. Without an assignment, each target pays what is least."""
    cost = fixed_cost(costs, hubs)
    loads: dict[int | None, list[float]] = {hub: [] for hub in [*hubs, None]}
    for target, row in enumerate(costs.access):
        choices = [*(link for link in row if link[1] in hubs), (costs.penalty[target], None)]
        if assignment is not None:
            choices = [choice for choice in choices if choice[1] == assignment[target]]
        paid, hub = min(choices, key=lambda choice: choice[0], default=(INFINITY, None))
        if paid == INFINITY:
            return INFINITY
        cost += Fraction(paid)
        loads[hub].append(costs.load[target])
    fits = all(math.fsum(loads[hub]) <= costs.capacity[hub] * TOLERANCE for hub in hubs)
    return cost if fits and math.fsum(loads[None]) <= costs.spare_load * TOLERANCE else INFINITY


def access_bound(limits: Limits, hubs: set[int], step: dict[str, Any]) -> Any:
    """Each target pays its cheapest link with the price. Each hub earns that on all its room."""
    scale = Fraction(2) ** step.get("shift", 0)
    prices = {hub: price / scale for hub, price in step.get("prices", []) if hub in hubs}
    bound: Any = -sum(price * limits.room[hub] for hub, price in prices.items())
    for row, load in zip(limits.costs.access, limits.load):
        least = INFINITY
        for cost, hub in row:
            if cost >= least:
                break
            if hub in hubs:
                least = min(least, Fraction(cost) + load * prices.get(hub, 0))
        bound += least
    return bound


def fixed_cost(costs: Costs, hubs: set[int]) -> Any:
    """That of exactly these hubs and Prim's spanning tree; infinite if no design can have them."""
    lacks_one = any(must and hub not in hubs for hub, must in enumerate(costs.required))
    if not hubs or lacks_one or sum(costs.is_counted[hub] for hub in hubs) > costs.most:
        return INFINITY
    parts = [costs.hub[hub] for hub in hubs]
    outside = dict.fromkeys(hubs, INFINITY)  # each with its cheapest link to the tree so far
    heap = [(0.0, min(hubs))]
    while heap:
        link, nearest = heapq.heappop(heap)
        if nearest in outside:
            del outside[nearest]
            parts.append(link)
            for cost, hub in costs.backbone[nearest]:
                if hub in outside and cost < outside[hub]:
                    outside[hub] = cost
                    heapq.heappush(heap, (cost, hub))
    return INFINITY if outside else sum(map(Fraction, parts))


def is_infeasible(costs: Costs, limits: Limits, crowds: list[list[int]]) -> bool:
    """A design lies within one connected group of hubs, where each crowd of targets must fit."""
    group_of: dict[int, int] = {}  # a group is known by its first hub
    for first in range(len(costs.hub)):
        waiting = [first]
        while waiting:
            if (hub := waiting.pop()) not in group_of:
                group_of[hub] = first
                waiting += [other for _, other in costs.backbone[hub] if other not in group_of]
    possible = set(group_of.values())
    needed = {i for i, penalty in enumerate(costs.penalty) if penalty == INFINITY}
    for target in needed:
        possible &= {group_of[hub] for _, hub in costs.access[target]}
    for hub, must in enumerate(costs.required):
        if must:
            possible &= {group_of[hub]}

    def fits(crowd: set[int], group: int) -> bool:
        hubs = {hub for i in crowd for _, hub in costs.access[i] if group_of[hub] == group}
        fewest = limits.fewest_hubs(hubs, sum(limits.load[i] for i in crowd))
        return fewest <= min(costs.most, len(costs.hub))

    def covers(group: int) -> bool:
        rows = [[hub for _, hub in row if group_of[hub] == group] for row in costs.access]
        reached = math.fsum(load for row, load in zip(rows, costs.load) if row)
        room = math.fsum(costs.capacity[hub] for hub in {hub for row in rows for hub in row})
        return (min(reached, room) + costs.spare_load) * TOLERANCE**2 >= math.fsum(costs.load)

    crowded = [needed.intersection(crowd) for crowd in [[], *crowds]]
    return not any(all(fits(crowd, g) for crowd in crowded) and covers(g) for g in possible)


def dearest_design(costs: Costs) -> Any:
    """No design costs more than all hubs and penalties, and the dearest link into each site."""
    links = [row[-1][0] for row in costs.access + costs.backbone if row]
    penalties = [penalty for penalty in costs.penalty if penalty < INFINITY]
    return sum(map(Fraction, costs.hub + links + penalties))


def simple_bound(costs: Costs) -> Any:
    """Each target pays its cheapest link, and the required hubs are open, or else some hub."""
    if not all(costs.access):
        return INFINITY
    needed = sum(Fraction(cost) for cost, must in zip(costs.hub, costs.required) if must)
    parts: Any = [max(needed, min(costs.hub)), *(min(row)[0] for row in costs.access)]
    return sum(map(Fraction, parts))


def common_unit(costs: Costs) -> int:
    """The greatest common divisor of all costs, or 0 if one is not a whole number."""
    values = {*costs.hub, *(cost for row in costs.access + costs.backbone for cost, _ in row)}
    return math.gcd(*map(int, values)) if all(cost == int(cost) for cost in values) else 0


def first_node(costs: Costs, root: int | None) -> tuple[Arcs, set[int]]:
    """The arcs into each vertex (the root's first, then by cost), and the terminals."""
    n = len(costs.hub)
    if root is None:  # the backbone must be free, so that each hub may hang from the root
        demand(all(len(row) == n - 1 for row in costs.backbone), "it has no root")
        demand(not any(cost for row in costs.backbone for cost, _ in row), "it has no root")
        arcs = [[(0.0, n)] for _ in range(n)]
    else:
        arcs = list(costs.backbone)
        for cost, hub in costs.access[root]:
            arcs[hub] = [(cost, n), *arcs[hub]]
    arcs.append([])
    arcs += [[] if target == root else row for target, row in enumerate(costs.access)]
    terminals = {hub for hub in range(n) if costs.required[hub]}
    terminals |= {n + 1 + i for i in range(len(costs.access)) if i != root}
    return arcs, terminals


class Lagrangian:
    """In multiples of 2**-shift, a design costs at least `bound` plus its reduced costs."""

    def __init__(
        self,
        limits: Limits,
        root: int | None,
        arcs: Arcs,
        terminals: set[int],
        step: dict[str, Any],
    ) -> None:
        costs = limits.costs
        self.arcs = arcs
        self.root = len(costs.hub)
        self.root_dual = step.get("root", 0)
        self.scale = 2.0 ** step.get("shift", 0)  # a power of two scales a float exactly
        own = [self.in_units(cost) for cost in costs.hub] + [0] * (len(arcs) - self.root)
        # For each vertex, its value in each potential that has one for it.
        self.potentials: list[dict[int, int]] = [{} for _ in arcs]
        for index, (sink, hubs, values) in enumerate(step.get("potentials", [])):
            self.potentials[sink][index] = max(values, default=0)
            for hub, value in zip(hubs, values):
                self.potentials[hub][index] = value
                own[hub] -= value
        # A hub charges its price on each unit of load that it serves, and earns it on all its room.
        self.price = dict(step.get("prices", []))
        self.load = [0] * self.root + [0 if root is None else limits.load[root], *limits.load]
        toll = step.get("toll", 0)
        for hub in range(self.root):
            own[hub] += toll * costs.is_counted[hub] - self.price.get(hub, 0) * limits.room[hub]
        self.bound = self.root_dual - toll * (costs.most if toll > 0 else limits.fewest)
        # So does a cut, on the load that its hubs take from its targets, and on its right side.
        self.cut_prices: list[dict[int, int]] = [{} for _ in arcs]
        for index, (hubs, targets, price) in enumerate(step.get("cuts", [])):
            sinks = {self.root if i == root else self.root + 1 + i for i in targets}
            largest = max([1, *(limits.room[hub] for hub in hubs)])
            full_hubs, residual = divmod(sum(self.load[sink] for sink in sinks), largest)
            self.bound -= price * full_hubs * (largest - residual)
            for hub in set(hubs):
                own[hub] -= price * min(residual, limits.room[hub])
            for vertex in sinks.union(hubs):
                self.cut_prices[vertex][index] = price
        self.cheapest = [self.cheapest_arc(vertex) for vertex in range(len(arcs))]
        self.term = [cost + arc for cost, arc in zip(own, self.cheapest)]
        self.bound += sum(term for v, term in enumerate(self.term) if term < 0 or v in terminals)
        self.opening = [0 if v in terminals else max(term, 0) for v, term in enumerate(self.term)]

    def in_units(self, cost: float) -> int:
        return int(min(cost * self.scale, COST_CAP))  # rounded down

    def charged(self, cost: float, tail: int, head: int) -> int:
        if tail == self.root:
            return self.in_units(cost) - self.root_dual + self.load_charge(head, tail)
        one, other = self.potentials[tail], self.potentials[head]
        shared = sum(min(one[i], other[i]) for i in one.keys() & other.keys())
        return self.in_units(cost) + shared + self.load_charge(tail, head)

    def load_charge(self, hub: int, served: int) -> int:
        if not self.load[served]:
            return 0
        of_hub, of_served = self.cut_prices[hub], self.cut_prices[served]
        of_cuts = sum(of_hub[i] for i in of_hub.keys() & of_served.keys())
        return self.load[served] * (self.price.get(hub, 0) + of_cuts)

    def cheapest_arc(self, head: int) -> Any:
        lowest = INFINITY
        for cost, tail in self.arcs[head]:
            if tail != self.root and self.in_units(cost) >= lowest:
                break  # the rest cost no less, and charges only add
            lowest = min(lowest, self.charged(cost, tail, head))
        return lowest

    def reduced_arcs(self, room: Any, terminals: set[int]) -> Arcs:
        """The arcs that fit in `room`, with a path from the root and one on to a terminal."""
        fitting = []
        forwards = Arcs([] for _ in self.arcs)
        backwards = Arcs([] for _ in self.arcs)
        for head, listed in enumerate(self.arcs):
            offset = self.opening[head] - self.cheapest[head]
            for cost, tail in listed:
                if tail != self.root and self.in_units(cost) + offset > room:
                    break
                if (length := self.charged(cost, tail, head) + offset) <= room:
                    fitting.append((cost, tail, head, length))
                    forwards[tail].append((length, head))
                    backwards[head].append((length, tail))
        before = distances(forwards, {self.root})
        after = distances(backwards, terminals or set(range(len(self.arcs))))
        kept = Arcs([] for _ in self.arcs)
        for cost, tail, head, length in fitting:
            if before.get(tail, INFINITY) + length + after.get(head, INFINITY) <= room:
                kept[head].append((cost, tail))
        return kept


def distances(edges: Arcs, sources: set[int]) -> dict[int, int]:
    """Dijkstra's algorithm."""
    found: dict[int, int] = {}
    heap = [(0, source) for source in sorted(sources)]
    while heap:
        distance, vertex = heapq.heappop(heap)
        if vertex not in found:
            found[vertex] = distance
            for length, end in edges[vertex]:
                heapq.heappush(heap, (distance + length, end))
    return found


def check(costs: Costs, path: str) -> Proven:
    """What the proof shows. Raises `FalseProofError`, `UnreadableError` or `OSError`."""
    sum(1 for _ in read_proof(path, costs))  # a malformed proof is refused before any long work
    steps = read_proof(path, costs)
    header = next(steps)
    root = header.get("root")
    cost = claim = INFINITY
    if "design" in header:
        cost = design_cost(costs, set(header["design"]), header.get("assignment"))
        claim = header["bound"]
        demand(cost < INFINITY, "its hubs make no design")
    given = costs
    dearest = dearest_design(given)
    costs = with_left_out_hub(given, header)
    constant = Fraction(header["constant"]) if "anchors" in header else 0
    n = len(costs.hub)
    unit = common_unit(costs)
    limits = Limits(costs, header.get("unit", 1))

    def proves(bound: Any, shift: int = 0) -> bool:
        if bound == INFINITY:
            return True
        bound = Fraction(bound) / Fraction(2) ** shift
        bound = (math.ceil(bound / unit) * unit if unit else bound) - constant
        return bound > dearest or max(bound, 0) >= claim

    def take(step: dict[str, Any], arcs: Arcs, terminals: set[int]) -> list[tuple[Arcs, set[int]]]:
        """The nodes that the step leaves open in place of this one; the last is taken next."""
        kind = step["step"]
        shift = step.get("shift", 0)
        if kind == "branch":
            hub = step["hub"]
            demand(arcs[hub] and hub not in terminals, "that hub is decided already")
            closed = [[arc for arc in into if arc[1] != hub] for into in arcs]
            closed[hub] = []
            return [(arcs, terminals | {hub}), (closed, terminals)]
        if kind == "evaluate":
            demand(all(h in terminals or not arcs[h] for h in range(n)), "a hub is undecided")
            hubs = {hub for hub in terminals if hub < n}
            least = fixed_cost(costs, hubs) + access_bound(limits, hubs, step)
            demand(proves(least), "it may be cheaper")
        elif kind == "simple":
            demand(proves(simple_bound(costs)), "the simple bound is lower")
        elif kind == "infeasible":
            own_limits = Limits(given, header.get("unit", 1))
            demand(
                is_infeasible(given, own_limits, step.get("crowds", [])), "there may be a design"
            )
        else:
            demand("root" in header or not step.get("root"), "a root dual needs a root")
            dual = Lagrangian(limits, root, arcs, terminals, step)
            if kind == "reduce":
                demand(proves(step.get("cutoff", 0) + 1, shift), "its cutoff is below the bound")
                room = step.get("cutoff", 0) - dual.bound
                needed = set(step.get("open", []))
                demand(all(-dual.term[h] > room for h in needed - terminals), "a hub could close")
                return [(dual.reduced_arcs(room, terminals), terminals | needed)]
            shown = dual.bound / dual.scale - float(constant)
            demand(proves(dual.bound, shift), f"it shows only {shown:.16g}")
        return []

    nodes = [first_node(costs, root)]
    for step in steps:
        try:
            nodes += take(step, *nodes.pop())
        except FalseProofError as error:
            raise FalseProofError(f"line {step['line']}, {step['step']}: {error}") from None
    demand(not nodes, "the file changed while it was read")
    return Proven(cost, claim if cost == INFINITY else Fraction(claim))


def main(arguments: list[str]) -> int:
    path = "check_proof.py"
    try:
        expect(len(arguments) == 2, "two arguments: INSTANCE.json PROOF")
        costs = read_instance(path := arguments[0])
        print(check(costs, path := arguments[1]))
    except FalseProofError as error:
        print(f"{path}: not proven: {error}")
        return 1
    except (UnreadableError, OSError, MemoryError) as error:
        print(f"{path}: cannot be read: {getattr(error, 'strerror', error)}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    gc.disable()  # nothing here has cycles, and looking for them takes as long as the check
    sys.exit(main(sys.argv[1:]))
