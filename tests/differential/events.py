"""Families with events, released species, steady starts and restarts."""

import numpy as np

from tests.differential import forcing
from tests.differential.box import Box, Formula, product, total
from tests.differential.problem import pick
from tests.differential.transient import add_network, add_pulses, add_source


def _action(box, kind, species, low=0.1, high=1.0):
    """Return the keys of an action, and a function from p to the change of the state."""
    amount, i = box.between("dose", low * box.amount, high * box.amount), box.states.index(species)

    def change_for(p):
        def change(y):
            y[i] = p[amount] + (y[i] if kind == "add" else 0)

        return change

    return {kind: {species: amount}}, change_for


def add_timed_event(box, species, moment=None):
    """Add an event at this time, or else at a parameter's. It may repeat."""
    rng, moment = box.rng, moment or box.moment()
    keys, change_for = _action(box, pick(rng, ["add", "add", "set"]), species)
    period = None
    if rng.random() < 0.4:
        period = box.moment(0.07, 0.4) if isinstance(moment, str) else box.end / 4
        keys["every"] = period

    def jumps(p):
        times = p.get(moment, moment) + p.get(period, period or 0) * np.arange(20 if period else 1)
        return [(time, change_for(p)) for time in times]

    box.case.setdefault("events", []).append({"at": moment, **keys})
    box.jumps.append(jumps)


def timed(rng):
    """Injections and resets, which may fall on an output time or on each other."""
    box = Box(rng, intervals=pick(rng, [4, 20]))
    names = add_network(box, rng.integers(2, 6), 1e5, filled=pick(rng, [0, 0.7]))
    shared = pick(rng, [None, None, box.end / 4]) or pick(rng, [None, box.moment()])
    for name in names[: pick(rng, [1, 2])]:
        add_timed_event(box, name, shared)
    if rng.random() < 0.3:
        box.integral(box.concentration(names[0]), box.end)
    return box.finish()


def triggered(rng):
    """An event each time that a concentration rises through a level."""
    box = Box(rng)
    (signal,) = box.add_species(1, filled=0)
    names = add_network(box, rng.integers(2, 4), 1e3)
    if rng.random() < 0.5:
        box.emit(signal, box.coefficient(1, 5, order=0))
        keys, change_for = _action(box, "set", signal, 0.01, 0.1)
    else:
        box.emit(signal, forcing.trend(box, 20 * box.amount / box.end))
        keys, change_for = _action(box, pick(rng, ["add", "set"]), names[0])
    box.react([signal], [], box.coefficient(0.1, 1 if signal in keys.get("set", ()) else 30))
    level = box.between("level", 0.3 * box.amount, 0.8 * box.amount)
    box.case["events"] = [{"when": box.exceeds(signal, level, change_for).text, **keys}]
    return box.finish()


def released(rng):
    """A species that is held until some time, and then free."""
    box = Box(rng)
    held = add_network(box, rng.integers(2, 6), 1e4)[0]
    box.releases[held] = until = box.moment()
    box.case["fixed"] = {held: {"value": box.case["initial"].pop(held), "until": until}}
    return box.finish()


def from_steady(rng):
    """A start from the steady state, with a source that changes at the start or later."""
    box = Box(rng)
    names = add_network(box, rng.integers(2, 6), 1e4, filled=0)
    switch = Formula("where(t >= 0, 1, 0)", lambda p, t, y, segment: segment.middle > 0)
    if rng.random() < 0.5:
        switch = forcing.step(box, box.moment())
    extra = product(box.coefficient(0.3, 3, order=0), switch)
    box.emit(names[0], total(box.coefficient(0.3, 3, order=0), extra))
    box.dilute()
    box.case["initial"] = "steady"
    return box.finish()


def restarted(rng):
    """A run that is stopped half way, perhaps on an event, and restarted from its result."""
    box = Box(rng, intervals=pick(rng, [4, 20]))
    names = add_network(box, rng.integers(2, 6), 1e4)
    box.restart_at = box.end / 2
    if rng.random() < 0.5:
        add_pulses(box, names)
    else:
        add_source(box, names[0])
        add_timed_event(box, names[-1], pick(rng, [None, box.end / 4, box.end / 2]))
    return box.finish()
