"""Seeded tiny models with awkward numbers, and their optima by brute force in exact arithmetic.

A term is (coefficient, name, flipped), where flipped stands for 1 − the variable, as a big M is
usually written. A row is (terms, limit), and means Σ terms ≤ limit. No row has two continuous
variables, so that the best value of each is one end of an interval.
"""

import math
import random
from fractions import Fraction
from itertools import combinations, product

import networkx as nx
import pyomo.environ as pyo

from sts_models import generate
from sts_models.exact import build_model

ORDINARY, EXTREME = (-4, 7), (-9, 15)  # powers of ten


class TinyModel:
    def __init__(self, seed, powers):
        self.draw, self.powers = random.Random(seed), powers
        self.instance = generate(self.draw.randint(2, 4), self.draw.randint(2, 3), seed, (0, 400))
        self.hubs = range(self.instance.num_hubs)
        self.whole, self.continuous = {}, {}  # by name: the values, and the bounds
        self.rows, self.objective = [], []
        self.constant = self.draw.choice([0, 0, 1, -1]) * 10.0 ** self.draw.randint(0, 12)
        kinds = [self.switch, self.capacity, self.overload, self.sizes, self.mixed, self.gate]
        for kind in self.draw.choices(kinds, k=self.draw.randint(1, 3)):
            kind()

    def number(self, least=-99):
        """Of any size within the range of coefficients."""
        low, high = self.powers
        power = self.draw.randint(max(low, least), high)
        return self.draw.choice([1, 1, 1, 2.5, 1.004534, 7] if power < high else [1]) * 10.0**power

    def price(self):
        return self.number() if self.draw.random() < 0.3 else self.draw.randint(1, 600)

    def unit(self):
        return self.number() if self.draw.random() < 0.5 else 1

    def new(self, kind, values):
        kind[name := f"v{len(self.whole) + len(self.continuous)}"] = values
        return name

    def switch(self):
        """A binary variable with a big M lifts the limit on the loads, for a price."""
        unit, big, flipped = self.unit(), self.number(least=1), self.draw.random() < 0.5
        name = self.new(self.whole, (0, 1))
        for hub in self.hubs:
            self.rows.append(([(unit, ("load", hub), False), (-big, name, flipped)], unit))
        self.objective.append((self.price(), name, flipped))

    def capacity(self):
        unit, big, most = self.unit(), self.number(least=1), self.draw.randint(1, 2)
        for hub in self.hubs:
            terms = [(unit, ("load", hub), False), (-big, ("open", hub), True)]
            self.rows.append((terms[: self.draw.randint(1, 2)], most * unit))

    def overload(self):
        """A continuous variable pays for the largest excess."""
        unit, step = self.unit(), self.unit()
        name = self.new(self.continuous, (0, self.draw.choice([None, None, self.number()])))
        for hub in self.hubs:
            self.rows.append(([(unit, ("load", hub), False), (-step, name, False)], unit))
        fair = self.draw.randint(1, 600) * step / unit
        self.objective.append(
            (min(max(fair, 10.0 ** self.powers[0]), 10.0 ** self.powers[1]), name, False)
        )

    def sizes(self):
        name = self.new(self.whole, self.draw.choice([(0, 2, 5), (0, 1, 2, 3), (0.5, 3.5)]))
        unit = self.unit()
        for hub in self.hubs:
            self.rows.append(([(unit, ("load", hub), False), (-unit, name, False)], 0))
        self.objective.append((self.price(), name, False))

    def gate(self):
        """A continuous reward, which a big M allows only if a hub is open."""
        most = self.draw.randint(1, 9)
        name = self.new(
            self.continuous, (self.draw.choice([0, None]), self.draw.choice([None, most]))
        )
        hub, unit = self.draw.choice(self.hubs), self.unit()
        self.rows.append(([(unit, name, False), (-self.number(), ("open", hub), False)], 0))
        self.rows.append(([(1, name, False), (1, ("load", hub), False)], most))
        self.objective.append((-self.draw.randint(1, 300), name, False))

    def mixed(self):
        """Any coefficients at all, with a limit that some values meet exactly."""
        names = [self.new(self.whole, (0, 1))]
        names += self.draw.sample(list(product(("open", "load", "degree"), self.hubs)), 2)
        shared = self.number()
        terms = [
            (self.draw.choice([-1, 1]) * self.draw.choice([shared, self.number()]), name, False)
            for name in names
        ]
        limit = sum(coefficient * self.draw.randint(0, 1) for coefficient, _, _ in terms)
        self.rows.append((terms, limit))
        if self.draw.random() < 0.2:
            self.rows.append(([(-a, name, flip) for a, name, flip in terms], -limit))
        self.objective.append((self.draw.choice([-1, 1]) * self.price(), names[0], False))

    def in_pyomo(self):
        m = build_model(self.instance)
        known = {}
        for j in self.hubs:
            known["open", j] = m.open[j]
            known["load", j] = sum(m.serve[i, j] for i in m.targets)
            known["degree", j] = sum(m.link[j, k] + m.link[k, j] for k in self.hubs if k != j)
        for name, values in self.whole.items():
            if values == tuple(range(len(values))):
                known[name] = pyo.Var(domain=pyo.Integers, bounds=(0, len(values) - 1))
            else:
                known[name] = pyo.Var(domain=pyo.Set(initialize=values))
            m.add_component(name, known[name])
        for name, bounds in self.continuous.items():
            known[name] = pyo.Var(bounds=bounds)
            m.add_component(name, known[name])
        m.rule = pyo.ConstraintList()
        for terms, limit in self.rows:
            m.rule.add(_total(terms, known) <= limit)
        m.cost.expr = m.cost.expr + _total(self.objective, known) + self.constant
        return m

    def optimum(self, rounding=0):
        """Without the constant. A row may be exceeded by this share of its fractional terms."""
        rows = [(_exactly(terms), Fraction(limit)) for terms, limit in self.rows]
        objective, best = _exactly(self.objective), math.inf
        for features, cost in self._cheapest_designs().items():
            for chosen in product(*self.whole.values()):
                values = dict(features) | dict(zip(self.whole, map(Fraction, chosen)))
                if self._complete(values, rows, objective, Fraction(rounding)):
                    best = min(best, cost + _total(objective, values))
        return best

    def _complete(self, values, rows, objective, rounding):
        """Give the continuous variables their best values, and say whether all rows then hold."""
        ends = {
            name: [-math.inf if low is None else low, math.inf if high is None else Fraction(high)]
            for name, (low, high) in self.continuous.items()
        }
        for terms, limit in rows:
            known = [term for term in terms if term[1] in values]
            room = limit - _total(known, values)
            if rounding:
                sizes = (abs(_total([term], values)) for term in known if term[0].denominator > 1)
                room += rounding * (sum(sizes) + (abs(limit) if limit.denominator > 1 else 0))
            if len(known) == len(terms) and room < 0:
                return False
            for a, name, _ in (term for term in terms if term[1] in ends):
                ends[name][a > 0] = (min if a > 0 else max)(ends[name][a > 0], room / a)
        for price, name, _ in objective:
            if name in ends:
                values[name] = ends[name][price < 0]
        return all(low <= high for low, high in ends.values())

    def _cheapest_designs(self):
        """For each way in which the rows can see a design, the least cost."""
        instance, cheapest = self.instance, {}
        used = {name for terms, _ in self.rows for _, name, _ in terms}
        for hubs in (h for size in self.hubs for h in combinations(self.hubs, size + 1)):
            for links in combinations(combinations(hubs, 2), len(hubs) - 1):
                tree = nx.Graph(links)
                for served_by in product(hubs, repeat=instance.num_targets):
                    cost = sum(instance.hub_costs[hub] for hub in hubs)
                    cost += sum(instance.backbone_costs[link] for link in links)
                    cost += sum(instance.access_costs[pair] for pair in enumerate(served_by))
                    seen = {("open", j): int(j in hubs) for j in self.hubs}
                    seen |= {("load", j): served_by.count(j) for j in self.hubs}
                    seen |= {
                        ("degree", j): len(tree.edges(j)) if j in tree else 0 for j in self.hubs
                    }
                    key = tuple(item for item in seen.items() if item[0] in used)
                    cheapest[key] = min(cheapest.get(key, math.inf), int(cost))
        return cheapest


def _exactly(terms):
    return [(Fraction(coefficient), name, flipped) for coefficient, name, flipped in terms]


def _total(terms, values):
    return sum(a * (1 - values[name] if flipped else values[name]) for a, name, flipped in terms)
