"""Families of boxes that run in time. Each is a function from a random generator to a problem."""

from itertools import pairwise

from tests.differential import forcing
from tests.differential.box import Box, Formula, constant, product, total
from tests.differential.problem import pick
from tests.differential.sun import DAY, Sun


def add_network(box, count, fastest, filled=0.7):
    """Add species and random reactions that conserve their weighted sum. Return the species."""
    rng, names = box.rng, box.add_species(count, filled)
    if filled and names[0] not in box.initial:
        box.start(names[0], box.between("c", 0.1 * box.amount, box.amount))
    light, heavy = names[: count // 2 + 1], names[count // 2 + 1 :]
    sides = [([a], [b]) for group in (light, heavy) for a, b in pairwise(group)]
    sides += [([pick(rng, light), pick(rng, light)], [name]) for name in heavy]
    if heavy:
        sides.append(([light[0], pick(rng, heavy)], [light[-1], pick(rng, heavy)]))
    for left, right in sides:
        for reactants, products in [(left, right), (right, left)][: pick(rng, [1, 2])]:
            top = pick(rng, [10, 10, fastest])
            box.react(reactants, products, box.coefficient(top / 100, top, len(reactants)))
    return names


def add_source(box, species):
    box.emit(species, box.coefficient(0.1, 3, order=0))


def network(rng):
    """A stiff network by mass action, closed or open."""
    box = Box(rng)
    names = add_network(box, rng.integers(3, 9), 10.0 ** rng.integers(2, 9))
    if rng.random() < 0.5:
        add_source(box, names[0])
        box.react([pick(rng, names)], [], box.coefficient(0.3, 30))
        if rng.random() < 0.5:
            box.dilute()
    return box.finish()


def idle(rng):
    """A network or an oscillator, beside many species that are never there."""
    box = Box(rng, intervals=4)
    if rng.random() < 0.5:
        add_network(box, 4, 100)
    else:
        prey, predator = box.add_species(2, filled=1)
        box.react([prey], [prey, prey], box.coefficient(5, 10))
        box.react([prey, predator], [predator, predator], box.coefficient(20, 40, order=2))
        box.react([predator], [], box.coefficient(5, 10))
    box.control = box.finish().mechanism
    names = [f"Idle{i}" for i in range(rng.integers(100, 400))]
    chain = "".join(f"{a} -> {b} : 1e-3\n" for a, b in pairwise(names))
    box.mechanism += f"species {', '.join(names)}\n{chain}"
    return box


def saturating(rng):
    """A rate that stays high until its substrate has all but run out."""
    box = Box(rng)
    substrate, partner = box.add_species(2, filled=1)
    (made,) = box.add_species(1, filled=0)
    half = box.between("half", 1e-9 * box.amount, 1e-2 * box.amount)
    # Below zero, where the true solution never is, the reference's rates lead back to zero.
    shape, text = pick(
        rng,
        [
            (lambda x: x / (1 + abs(x)), "<s> / (<k> + <s>)"),
            (lambda x: x / (1 + abs(x)), "1 - <k> / (<s> + <k>)"),
            (lambda x: x * abs(x) / (1 + x * x), "<s>**2 / (<k>**2 + <s>**2)"),
            (lambda x: x / (1 + x * x) ** 0.5, "<s> / sqrt(<k>**2 + <s>**2)"),
            (lambda x: min(x, 1), "min(<s> / <k>, 1)"),
        ],
    )
    text = text.replace("<s>", f"[{substrate}]").replace("<k>", half)
    share = Formula(text, lambda p, t, y, segment: shape(y[0] / p[half]))
    if rng.random() < 0.5:
        box.react_at([substrate], [made], product(box.coefficient(0.3, 10, order=0), share))
        box.react([partner], [made], box.coefficient(0.1, 10))
    else:
        speed = product(box.coefficient(1, 20), box.concentration(partner))
        box.react_at([substrate, partner], [made], product(speed, share))
    if rng.random() < 0.3:
        box.react([made], [substrate], box.coefficient(0.01, 1))
    return box.finish()


def add_pulses(box, names):
    """Add pulses as an emission, or as a rate coefficient."""
    if box.initial and box.rng.random() < 0.3:
        box.react([names[0]], [], forcing.pulses(box, area=2))
    else:
        box.emit(names[0], forcing.pulses(box, box.amount))


def forced(rng):
    """A small network under pulses."""
    box = Box(rng)
    names = add_network(box, rng.integers(2, 4), 1e3, filled=pick(rng, [0, 0.7]))
    add_pulses(box, names)
    return box.finish()


def coincident(rng):
    """Several switches that are written differently, and change at the same moments."""
    box = Box(rng)
    names = add_network(box, 3, 1e3, filled=pick(rng, [0, 0.7]))
    clock = forcing.Clock(box, pick(rng, [1, 1, 4]))
    start, width = clock.position(), clock.width()
    for name in names[:2]:
        box.emit(name, forcing.with_area(box, *forcing.window(clock, start, width), box.amount))
    box.react([names[0]], [], product(box.coefficient(0.3, 10), forcing.step(box, start)))
    box.react([names[1]], [], forcing.with_area(box, *forcing.window(clock, start), 1))
    return box.finish()


def delayed(rng):
    """A stiff network that starts empty, and whose only source starts late."""
    box = Box(rng)
    names = add_network(box, rng.integers(2, 7), 1e7, filled=0)
    box.emit(names[0], product(box.coefficient(0.3, 10, order=0), forcing.step(box, box.moment())))
    box.dilute()
    return box.finish()


def sunlit(rng, intervals=None):
    """Photochemistry with a short-lived radical, under several forms of the same sunrise."""
    box = Box(rng, end=DAY * pick(rng, [1, 2]), intervals=intervals)
    sun, (no2, ozone, fuel), (no, radical) = Sun(box), box.add_species(3, 1), box.add_species(2, 0)
    box.react([no2], [no, ozone], sun.mcm_rate("first"))
    box.react([no, ozone], [no2], box.coefficient(10, 1e4, order=2))
    second = sun.written_rate("second", product(box.coefficient(0.1, 3), sun.daylight()))
    box.react([ozone], [radical], second)
    box.react([radical], [], constant(box.between("k", 0.1, 100)))
    box.react([radical, fuel], [], constant(box.between("k", 0.1 / box.amount, 5 / box.amount)))
    box.emit(fuel, product(box.coefficient(0.1, 3, order=0), sun.daylight()))
    if rng.random() < 0.5:
        box.integral(second, 1 / box.amount)
    return box.finish()


def frequent(rng):
    """Thousands of outputs, of radicals that follow their sources closely."""
    intervals = pick(rng, [500, 2000])
    if rng.random() < 0.4:
        return sunlit(rng, intervals)
    box = Box(rng, intervals=intervals)
    (fuel,), (first, second) = box.add_species(1, 1), box.add_species(2, 0)
    source = forcing.trend(box, 2 / box.end) if rng.random() < 0.5 else forcing.pulses(box, 1)
    box.react([fuel], [first], total(source, box.coefficient(0.01, 0.1)))
    box.react([first], [second], box.coefficient(1e4, 1e8))
    box.react([second], [], box.coefficient(1e2, 1e6))
    box.react([second, second], [fuel], box.coefficient(1e4, 1e9, order=2))
    return box.finish()


def add_condition(box):
    """Add a species that rises and may fall again, and return a condition on it, as 0 or 1."""
    rng, (parent,), (signal,) = box.rng, box.add_species(1, 0), box.add_species(1, 0)
    box.start(parent, box.between("c", 0.8 * box.amount, box.amount))
    if rng.random() < 0.3:
        box.emit(signal, box.coefficient(0.5, 2, order=0))
        box.react([parent], [], box.coefficient(0.1, 1))
    else:
        box.react([parent], [signal], box.coefficient(4, 20))
        box.react([signal], [], box.coefficient(1, 5))
    low = box.between("level", 0.05 * box.amount, 0.5 * box.amount)
    above = box.exceeds(signal, low)
    if rng.random() < 0.5:
        return Formula(f"where({above.text}, 1, 0)", above.value)
    high = box.parameter("level", lambda rng, p: p[low] * (1 + 10 ** rng.uniform(-2, 0)))
    beyond = box.exceeds(signal, high)
    forms = [f"{low} < [{signal}] < {high}", f"{above.text} and not ({beyond.text})"]
    forms.append(f"abs([{signal}] - ({low} + {high}) / 2) < ({high} - {low}) / 2")
    text = f"where({pick(rng, forms)}, 1, 0)"
    return Formula(text, lambda *args: above.value(*args) and not beyond.value(*args))


def threshold(rng):
    """A source or a reaction that runs only while a concentration is in a range."""
    box = Box(rng)
    is_on = add_condition(box)
    names = add_network(box, 2, 100, filled=pick(rng, [0, 1]))
    if box.initial.keys() & names:
        box.react([names[0]], [], product(box.coefficient(1, 100), is_on))
    else:
        box.react_at([], [names[0]], product(box.coefficient(1, 100, order=0), is_on))
    return box.finish()


def integrals(rng):
    """Integrals of concentrations, of rates, of a condition, and of pulses that drive nothing."""
    box = Box(rng, intervals=pick(rng, [1, 4]))
    is_on = add_condition(box) if rng.random() < 0.5 else None
    names = add_network(box, 3, 1e4)
    box.integral(box.concentration(pick(rng, names)), box.end)
    label = pick(rng, box.reactions)
    box.integral(Formula(f"rate({label})", box.reactions[label][1]), 1e4)
    if is_on:
        box.integral(is_on, box.end / box.amount)
        box.integral(product(is_on, box.concentration(names[0])), box.end)
    else:
        box.integral(forcing.pulses(box, box.end), box.end / box.amount)
    return box.finish()


def budget(rng):
    """The turnover of each reaction in the budget of one species."""
    box = Box(rng, intervals=pick(rng, [1, 4]))
    names = add_network(box, rng.integers(3, 6), 1e4)
    box.budget_of = names[0]
    box.react([names[0]], [], forcing.pulses(box, 1))
    box.react_at([], [names[0]], forcing.trend(box, box.amount / box.end))
    for label, (changes, rate) in box.reactions.items():
        if factor := changes[box.budget_of]:
            box.count(label, lambda *args, n=factor, rate=rate: n * rate(*args), 1e4)
    return box.finish()
