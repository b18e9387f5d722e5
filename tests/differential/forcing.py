"""Forcing in time, of many shapes and algebraic forms.

A shape is one Python function, whichever form the text takes. It tells the reference where it
switches, and surrounds each smooth peak with break points, so that the reference cannot miss it.
"""

import math

import numpy as np

from tests.differential.box import Formula, constant, product, total
from tests.differential.problem import pick

_AROUND = np.array([-4096, -512, -64, -16, -6, -2, 0, 2, 6, 16, 64, 512, 4096])


def _logistic(x):
    return 1 / (1 + math.exp(-x)) if x > -700 else 0.0


# Each is a function of x = (t - centre) / width, and its forms in which <d> is t - centre.
PEAKS = {
    "gaussian": (
        lambda x: math.exp(-x * x / 2),
        [
            "exp(-0.5 * (<d> / <w>)**2)",
            "exp(-<d>**2 / (2 * <w>**2))",
            "exp(-<d> * <d> / (2 * <w> * <w>))",
            "exp(-(abs(<d>) / <w>)**2 / 2)",
            "sqrt(exp(-(<d> / <w>)**2))",
        ],
    ),
    "lorentzian": (
        lambda x: 1 / (1 + x * x),
        [
            "1 / (1 + (<d> / <w>)**2)",
            "<w>**2 / (<w>**2 + <d> * <d>)",
            "cos(atan(<d> / <w>))**2",
        ],
    ),
    "tanh": (
        lambda x: (math.tanh(2 * x + 2) - math.tanh(2 * x - 2)) / 2,
        [
            "(tanh(2 * (<d> + <w>) / <w>) - tanh(2 * (<d> - <w>) / <w>)) / 2",
            "0.5 * (tanh(2 + 2 * <d> / <w>) + tanh(2 - 2 * <d> / <w>))",
        ],
    ),
    "erf": (
        lambda x: (math.erf(x + 2) - math.erf(x - 2)) / 2,
        [
            "(erf(<d> / <w> + 2) - erf(<d> / <w> - 2)) / 2",
            "0.5 * (erfc((<d> - 2 * <w>) / <w>) - erfc((<d> + 2 * <w>) / <w>))",
        ],
    ),
    "logistic": (
        lambda x: _logistic(x + 2) * _logistic(2 - x),
        [
            "1 / (1 + exp(-<d> / <w> - 2)) / (1 + exp(<d> / <w> - 2))",
            "(1 + tanh(1 + <d> / <w> / 2)) * (1 + tanh(1 - <d> / <w> / 2)) / 4",
        ],
    ),
    "tent": (
        lambda x: max(0.0, 1 - abs(x) / 2),
        [
            "max(0, 1 - abs(<d>) / (2 * <w>))",
            "clip(min(1 + <d> / <w> / 2, 1 - <d> / <w> / 2), 0, 1)",
            "where(abs(<d>) < 2 * <w>, 1 - abs(<d> / <w>) / 2, 0)",
        ],
    ),
    "surge": (
        lambda x: x * math.exp(-x) if x > 0 else 0.0,
        [
            "max(<d>, 0) / <w> * exp(-max(<d>, 0) / <w>)",
            "where(<d> > 0, <d> / <w> * exp(-abs(<d>) / <w>), 0)",
        ],
    ),
    "cusp": (
        lambda x: math.exp(-abs(x)),
        ["exp(-abs(<d>) / <w>)", "exp(min(<d>, -<d>) / <w>)"],
    ),
}
# Each is 1 while the clock <t> is between <a> and <a> + <w>.
WINDOWS = [
    "where(<t> > <a> and <t> < <a> + <w>, 1, 0)",
    "where(<a> <= <t> < <a> + <w>, 1, 0)",
    "where(<t> < <a> or <t> - <a> > <w>, 0, 1)",
    "where(<t> > <a>, 1, 0) - where(<t> > <a> + <w>, 1, 0)",
    "where(<t> > <a>, 1, 0) * where(not (<t> - <w> >= <a>), 1, 0)",
    "where(abs(<t> - <a> - <w> / 2) < <w> / 2, 1, 0)",
    "where((<t> - <a>) * (<t> - <a> - <w>) < 0, 1, 0)",
    "where((2 * (<t> - <a>) / <w> - 1)**2 < 1, 1, 0)",
    "where(min(<t> - <a>, <a> + <w> - <t>) > 0, 1, 0)",
]
STEPS = ["where(t > <a>, 1, 0)", "where(t < <a>, 0, 1)", "where(t / <a> >= 1, 1, 0)"]


def _written(form, **parts):
    for name, text in parts.items():
        form = form.replace(f"<{name}>", text)
    return form


class Clock:
    """The time, or the time within a period. A pulse on it has a position and a width."""

    def __init__(self, box, repeats):
        self.box, self.repeats, self.period = box, repeats, box.end / repeats
        period = f"{self.period!r} {{s}}"
        forms = [f"mod(t, {period})", f"(t - {period} * floor(t / {period}))"]
        self.text = pick(box.rng, forms) if repeats > 1 else "t"

    def width(self):
        return self.box.between("w", 1e-5 * self.box.end, 0.1 * self.period, "s", is_time=True)

    def position(self, **options):
        return self.box.moment(0.1 / self.repeats, 0.8 / self.repeats, **options)

    def read(self, t, segment):
        return t - self.period * math.floor(segment.middle / self.period)

    def break_at(self, readings):
        def breaks(p):
            inside = [0.0, *(x for x in readings(p) if 0 < x < self.period)]
            return [n * self.period + x for n in range(self.repeats) for x in inside]

        self.box.breaks.append(breaks)


def peak(clock):
    """Return a smooth or kinked peak, and the parameter for its width."""
    rng, width = clock.box.rng, clock.width()
    centre = clock.position(scale=width)
    shape, forms = PEAKS[pick(rng, PEAKS)]
    clock.break_at(lambda p: p[centre] + p[width] * _AROUND)

    def value(p, t, y, segment):
        return shape((clock.read(t, segment) - p[centre]) / p[width])

    text = _written(pick(rng, forms), d=f"({clock.text} - {centre})", w=width)
    return Formula(text, value), width


def window(clock, start=None, width=None):
    """Return a rectangular pulse, and the parameter for its width."""
    start, width = start or clock.position(), width or clock.width()
    clock.break_at(lambda p: [p[start], p[start] + p[width]])

    def value(p, t, y, segment):
        return float(0 < clock.read(segment.middle, segment) - p[start] < p[width])

    text = _written(pick(clock.box.rng, WINDOWS), t=clock.text, a=start, w=width)
    return Formula(text, value), width


def sine_power(clock):
    """Return the peaks of a high power of a sine, and the parameter for their width."""
    box, period = clock.box, clock.period
    width = box.between("w", 1e-3 * period, 0.1 * period, "s", is_time=True)
    centre = clock.position(scale=width)
    angle = f"pi * (t - {centre}) / {period!r} {{s}}"
    power = f"({period!r} {{s}} / (pi * {width}))**2"
    forms = [
        f"abs(cos({angle}))**({power})",
        f"(sin({angle} + pi / 2)**2)**({power} / 2)",
        f"((1 + cos(2 * {angle})) / 2)**({power} / 2)",
    ]
    clock.break_at(lambda p: (p[centre] + p[width] * _AROUND[2:-2]) % period)

    def value(p, t, y, segment):
        cosine = math.cos(math.pi * (t - p[centre]) / period)
        return abs(cosine) ** ((period / (math.pi * p[width])) ** 2)

    return Formula(pick(box.rng, forms), value), width


def step(box, start):
    """Return a switch from 0 to 1 at the time that this parameter gives."""
    box.breaks.append(lambda p: [p[start]])
    text = _written(pick(box.rng, STEPS), a=start)
    return Formula(text, lambda p, t, y, segment: float(segment.middle > p[start]))


def trend(box, size):
    """Return a slow, positive function of time, of about this size."""
    level, end = constant(box.between("b", 0.1 * size, size)), box.end
    scaled = f"t / {end!r} {{s}}"
    shapes = [
        Formula(f"1 + {scaled}", lambda p, t, y, segment: 1 + t / end),
        Formula(f"exp(-2 * {scaled})", lambda p, t, y, segment: math.exp(-2 * t / end)),
        Formula(f"1.5 + sin(9 * {scaled})", lambda p, t, y, segment: 1.5 + math.sin(9 * t / end)),
    ]
    return product(level, pick(box.rng, shapes))


def with_area(box, shape, width, area):
    """Return the pulse, made so high that its integral is of the order of `area`."""
    name = box.between("area", 0.1 * area, area)
    return product(Formula(f"{name} / {width}", lambda p, *_: p[name] / p[width]), shape)


def pulses(box, area):
    """Return pulses of any shape, perhaps repeated and perhaps on a trend."""
    clock = Clock(box, pick(box.rng, [1, 1, 1, 2, 5]))
    shape, width = pick(box.rng, [peak, peak, peak, window, window, sine_power])(clock)
    forcing = with_area(box, shape, width, area)
    return total(trend(box, area / box.end), forcing) if box.rng.random() < 0.3 else forcing
