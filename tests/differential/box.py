"""A box under construction. Each part is added twice: as text, and as a Python function."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.differential.integration import Equations, Segment, Threshold, integrate
from tests.differential.problem import Method, Problem, log_uniform, pick

LONG_RUN = {Method.BEST: 1000, Method.CHECK: 500}  # in units of the box's time scale


class Formula(NamedTuple):
    """An expression in Kinetica's language, and its value from (p, t, y, segment)."""

    text: str
    value: Callable


def constant(name):
    return Formula(name, lambda p, t, y, segment: p[name])


def product(first, second):
    a, b = first.value, second.value
    return Formula(f"({first.text}) * ({second.text})", lambda *args: a(*args) * b(*args))


def total(first, second):
    a, b = first.value, second.value
    return Formula(f"({first.text}) + ({second.text})", lambda *args: a(*args) + b(*args))


class Box(Problem):
    """A problem whose reference integrates the sum of its terms. `p` holds the parameters."""

    def __init__(self, rng, end=None, intervals=None):
        super().__init__(amount=10.0 ** rng.integers(10, 14))
        self.rng, self.end = rng, end or pick(rng, [1000.0, 3600.0, 86400.0, 864000.0])
        intervals = intervals or pick(rng, [1, 4, 10, 50])
        self.times = np.linspace(0, self.end, intervals + 1)
        self.case["time"] = {"end": self.end, "every": self.end / intervals}
        self.reference = self._reference
        self.states, self.species, self.lines, self.reactions = [], [], [], {}
        self.terms = []  # each is the (state, factor) pairs that it changes, and its rate
        self.breaks, self.jumps, self.thresholds = [], [], []  # functions of p
        self.initial, self.releases = {}, {}

    def add_species(self, count, filled=0.7):
        """Add species, of which about the share `filled` start above zero. Return their names."""
        names = [f"Z{len(self.species) + i}x" for i in range(count)]
        self.states += names
        self.species += names
        for name in names:
            if self.rng.random() < filled:
                self.start(name, self.between("c", 0.03 * self.amount, self.amount))
        return names

    def start(self, species, parameter):
        self.initial[species] = parameter
        self.case.setdefault("initial", {})[species] = parameter

    def coefficient(self, low, high, order=1):
        """Return a coefficient that gives between `low` and `high` e-foldings in the run."""
        unit = self.amount ** (1 - order) / self.end
        high = min(high, 1e-9 / unit) if order == 2 else high  # the collision limit
        return constant(self.between("k", min(low, high) * unit, high * unit))

    def moment(self, low=0.1, high=0.9, **options):
        """Return a parameter for a time between these shares of the run."""
        end = self.end
        return self.parameter(
            "at", lambda rng, _: rng.uniform(low, high) * end, "s", is_time=True, **options
        )

    def concentration(self, species):
        i = self.states.index(species)
        return Formula(f"[{species}]", lambda p, t, y, segment: y[i])

    def exceeds(self, species, level, on_rising=None):
        """Return the condition that a concentration is above a parameter."""
        state, number = self.states.index(species), len(self.thresholds)
        self.thresholds.append(lambda p: Threshold(state, p[level], on_rising and on_rising(p)))
        return Formula(f"[{species}] > {level}", lambda p, t, y, segment: segment.is_above[number])

    def react(self, reactants, products, coefficient):
        """Add a reaction by mass action, unless it is there already or changes nothing."""
        indices, k = [self.states.index(name) for name in reactants], coefficient.value

        def rate(p, t, y, segment):
            value = k(p, t, y, segment)
            for i in indices:
                value *= y[i]
            return value

        self._add_reaction(reactants, products, Formula(coefficient.text, rate))

    def react_at(self, reactants, products, rate):
        self._add_reaction(reactants, products, Formula(f"rate = {rate.text}", rate.value))

    def _add_reaction(self, reactants, products, rate):
        equation = f"{' + '.join(sorted(reactants))} -> {' + '.join(sorted(products))}"
        changes = Counter(products)
        changes.subtract(reactants)
        if any(changes.values()) and not any(f": {equation} :" in line for line in self.lines):
            label = f"R{len(self.reactions) + 1}"
            self.lines.append(f"{label}: {equation} : {rate.text}")
            self.reactions[label] = changes, rate.value
            self.add_term(changes, rate.value)

    def add_term(self, changes, rate):
        self.terms.append(([(self.states.index(name), n) for name, n in changes.items()], rate))

    def emit(self, species, rate):
        self.case.setdefault("emissions", {})[species] = rate.text
        self.add_term({species: 1}, rate.value)

    def dilute(self, low=0.3, high=10):
        """Dilute the species that there are so far. No others may be added."""
        k = self.coefficient(low, high)
        self.case["dilution"] = {"rate": k.text}
        for name in self.species:
            self.add_term({name: -1}, product(k, self.concentration(name)).value)

    def count(self, name, rate, atol_factor):
        """Add the integral of a rate to the reference."""
        self.states.append(name)
        self.atol_factors[name] = atol_factor
        self.add_term({name: 1}, rate)

    def integral(self, integrand, atol_factor):
        name = f"sum_{len(self.states)}"
        derived = self.case.setdefault("output", {}).setdefault("derived", {})
        derived[name] = f"integral({integrand.text})"
        self.count(name, integrand.value, atol_factor)

    def finish(self):
        """Write the mechanism, choose the tolerances, and return the problem."""
        self.mechanism = "\n".join([f"species {', '.join(self.species)}", *self.lines, ""])
        # An unread parameter draws a warning, which would excuse a wrong result.
        words = re.findall(r"\w+", f"{self.mechanism} {self.case}")
        self.parameters = {name: each for name, each in self.parameters.items() if name in words}
        solver = self.case.setdefault("solver", {})
        if rtol := pick(self.rng, [None, None, None, 1e-4, 1e-6]):
            solver["rtol"] = rtol
        if self.rng.random() < 0.25:
            solver["atol"] = float(f"{self.amount * log_uniform(self.rng, 1e-14, 1e-11):.1g}")
        return self

    def equations(self, p):
        terms, size = self.terms, len(self.states)
        releases = [(self.states.index(name), p[time]) for name, time in self.releases.items()]

        def tendency(t, y, segment):
            change = [0.0] * size
            for changes, rate in terms:
                value = rate(p, t, y, segment)
                for i, factor in changes:
                    change[i] += factor * value
            for i, time in releases:
                if segment.middle < time:
                    change[i] = 0.0
            return change

        return Equations(
            tendency,
            self.amount * np.array([self.atol_factors.get(name, 1) for name in self.states]),
            [time for breaks in self.breaks for time in breaks(p)] + [t for _, t in releases],
            [jump for jumps in self.jumps for jump in jumps(p)],
            [threshold(p) for threshold in self.thresholds],
        )

    def initial_state(self, p):
        return [p[self.initial[name]] if name in self.initial else 0.0 for name in self.states]

    def name_outputs(self, rows):
        return dict(zip(self.states, rows.T, strict=True))

    def _reference(self, p, method):
        equations, y = self.equations(p), self.initial_state(p)
        if self.case["time"] == "steady":
            return self.name_outputs(self._settled(equations, y, method))
        if self.case.get("initial") == "steady":
            y = self._settled(equations, y, method)
        return self.name_outputs(integrate(equations, y, self.times, method))

    def _settled(self, equations, y, method):
        """Return the end of a long run under the inputs just before the start."""
        before = Segment(-1e-9, ())
        frozen = Equations(lambda t, y, _: equations.tendency(0.0, y, before), equations.sizes)
        return integrate(frozen, y, [0, LONG_RUN[method] * self.end], method)[-1]
