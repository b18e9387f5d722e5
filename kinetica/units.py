"""Units as chemists spell them, converted to molecule, cm, g, s, K and mol/L.

Pint reads `ppt` as a picopint and `cms` as several centimetres, and importing it would delay
every command. So the sizes are listed here, and the tests compare them with Pint's.
"""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

from kinetica.constants import (
    AVOGADRO,
    SECONDS_PER_DAY,
    SECONDS_PER_YEAR,
    STANDARD_ATMOSPHERE,
    ZERO_CELSIUS,
)
from kinetica.diagnostics import Span, refuse, suggest

_LONGEST_UNIT = 100
_HIGHEST_POWER = 24


def _tidy(power: float) -> float:
    """The nearest simple fraction, so that three thirds are exactly one."""
    if power == int(power):
        return int(power)
    simple = Fraction(power).limit_denominator(10_000)
    return simple.numerator if simple.denominator == 1 else float(simple)


@dataclass(frozen=True, slots=True)
class Dimension:
    """Powers of cm, g, s, K and mol/L. A count of molecules has no dimension."""

    length: float = 0
    mass: float = 0
    time: float = 0
    temperature: float = 0
    molarity: float = 0

    @property
    def powers(self) -> tuple[float, ...]:
        return (self.length, self.mass, self.time, self.temperature, self.molarity)

    def __mul__(self, other: "Dimension") -> "Dimension":
        return _combined(self.powers, other.powers, 1)

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return _combined(self.powers, other.powers, -1)

    def __pow__(self, exponent: float) -> "Dimension":
        return _combined((0, 0, 0, 0, 0), self.powers, exponent)

    def __str__(self) -> str:
        """The internal unit of this dimension, in a spelling that `parse_unit` reads."""
        is_count = not self.mass and self.length and (self.length % 3 == 0 or self.length == -2)
        molecules = (1 if self.length == -2 else -self.length / 3) if is_count else 0
        if molecules < 0 and not self.time:
            molecules = 0  # a plain volume
        parts = [
            ("M", self.molarity),
            ("g", self.mass),
            ("molecule", molecules),
            ("cm", self.length),
            ("s", self.time),
            ("K", self.temperature),
        ]

        def spelled(symbol: str, power: float) -> str:
            return symbol if power == 1 else f"{symbol}{power:g}"

        above = " ".join(spelled(symbol, power) for symbol, power in parts if power > 0)
        below = [spelled(symbol, -power) for symbol, power in parts if power < 0]
        return "/".join([above or "1", *below])


@lru_cache(maxsize=4096)  # a large mechanism asks for the same few a hundred thousand times
def _combined(first: tuple[float, ...], second: tuple[float, ...], power: float) -> Dimension:
    return Dimension(*(_tidy(a + b * power) for a, b in zip(first, second, strict=True)))


DIMENSIONLESS = Dimension()
LENGTH = Dimension(length=1)
MASS = Dimension(mass=1)
TIME = Dimension(time=1)
TEMPERATURE = Dimension(temperature=1)
MOLARITY = Dimension(molarity=1)
PRESSURE = MASS / LENGTH / TIME**2
NUMBER_DENSITY = LENGTH**-3
VELOCITY = LENGTH / TIME
DIFFUSIVITY = LENGTH**2 / TIME
FREQUENCY = TIME**-1


@dataclass(frozen=True, slots=True)
class Unit:
    """internal = (value * factor + offset) * M**air, where M is the density of air."""

    factor: float
    offset: float
    dimension: Dimension
    air: int


_PREFIXES = {
    "femto": ("f", 1e-15),
    "pico": ("p", 1e-12),
    "nano": ("n", 1e-9),
    "micro": ("u", 1e-6),
    "milli": ("m", 1e-3),
    "centi": ("c", 1e-2),
    "deci": ("d", 1e-1),
    "hecto": ("h", 1e2),
    "kilo": ("k", 1e3),
    "mega": ("M", 1e6),
    "giga": ("G", 1e9),
    "tera": ("T", 1e12),
}

_ENERGY = MASS * VELOCITY**2

# name: (size in internal units, dimension, symbols that take a prefix, other spellings)
_UNITS: dict[str, tuple[float, Dimension, str, str]] = {
    "meter": (100, LENGTH, "m", "metre metres meters"),
    "gram": (1, MASS, "g", "grams"),
    "second": (1, TIME, "s", "sec secs seconds"),
    "kelvin": (1, TEMPERATURE, "K", "Kelvin degK °K"),
    "molar": (1, MOLARITY, "M", ""),
    "molecule": (
        1,
        DIMENSIONLESS,
        "",
        "molecules molec molecs mlc # atom atoms photon photons quanta",
    ),
    "mole": (AVOGADRO, DIMENSIONLESS, "mol", "moles"),
    "celsius": (1, TEMPERATURE, "", "degC °C ℃ Celsius deg_C degree_Celsius"),
    "minute": (60, TIME, "", "min mins minutes"),
    "hour": (3600, TIME, "", "h hr hrs hours"),
    "day": (SECONDS_PER_DAY, TIME, "", "d days"),
    "week": (7 * SECONDS_PER_DAY, TIME, "", "weeks"),
    "year": (SECONDS_PER_YEAR, TIME, "", "yr years"),
    "hertz": (1, FREQUENCY, "Hz", ""),
    "micron": (1e-4, LENGTH, "", "microns"),
    "angstrom": (1e-8, LENGTH, "", "Å"),
    "liter": (1e3, LENGTH**3, "L l", "litre litres liters"),
    "cc": (1, LENGTH**3, "", ""),
    "newton": (1e5, _ENERGY / LENGTH, "N", ""),
    "joule": (1e7, _ENERGY, "J", ""),
    "erg": (1, _ENERGY, "", ""),
    "calorie": (4.184e7, _ENERGY, "cal", ""),
    "electronvolt": (1.602176634e-12, _ENERGY, "eV", ""),
    "watt": (1e7, _ENERGY / TIME, "W", ""),
    "pascal": (10, PRESSURE, "Pa", ""),
    "bar": (1e6, PRESSURE, "bar", ""),
    "mb": (1e3, PRESSURE, "", ""),
    "barye": (1, PRESSURE, "", ""),
    "atmosphere": (STANDARD_ATMOSPHERE, PRESSURE, "atm", ""),
    "torr": (STANDARD_ATMOSPHERE / 760, PRESSURE, "Torr torr", ""),
    "mmHg": (1333.22387415, PRESSURE, "", ""),
    "dalton": (1 / AVOGADRO, MASS, "", "Da amu"),
    "dobson": (2.6867e16, LENGTH**-2, "", "DU"),
    "radian": (1, DIMENSIONLESS, "rad", "radians"),
    "degree": (math.pi / 180, DIMENSIONLESS, "", "deg degrees °"),
    "percent": (0.01, DIMENSIONLESS, "", "%"),
    "permille": (0.001, DIMENSIONLESS, "", "‰"),
    "ppm": (1e-6, DIMENSIONLESS, "", "ppmv ppmV"),
    "ppb": (1e-9, DIMENSIONLESS, "", "ppbv ppbV"),
    "ppt": (1e-12, DIMENSIONLESS, "", "pptv pptV"),
    "ppq": (1e-15, DIMENSIONLESS, "", "ppqv ppqV"),
}
_MIXING_RATIOS = ("ppm", "ppb", "ppt", "ppq")


@cache
def _spellings() -> dict[str, tuple[str, str]]:
    """Every accepted symbol, with the prefix and the unit that it names."""
    prefixed, plain = {}, {}
    for name, (_, _, symbols, others) in _UNITS.items():
        plain.update(dict.fromkeys([name, *symbols.split(), *others.split()], ("", name)))
        for prefix, (letter, _) in _PREFIXES.items():
            for symbol in symbols.split():
                prefixed[letter + symbol] = prefixed[prefix + name] = (prefix, name)
    return prefixed | plain


def _size(prefix: str, name: str) -> tuple[float, Dimension]:
    size, dimension, _, _ = _UNITS[name]
    return size * (_PREFIXES[prefix][1] if prefix else 1.0), dimension


@dataclass(frozen=True, slots=True)
class _Symbol:
    prefix: str
    name: str
    power: float


class _Unreadable(Exception):
    """The arguments are the reason and a remedy."""


_PLAIN = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–‐‑µμº·⋅∙×", "0123456789-+----uu°****")
_POWER = r"[+-]?[0-9]+(?:\.[0-9]+)?"
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<symbol>(?:[^\W\d]|[°℃])+|[%‰\#]|\)|1(?![0-9.]))
        (?:\s*(?:\^|\*\*)\s*(?:(?P<raised>{_POWER})|\((?P<above>{_POWER})(?:/(?P<below>[1-9]))?\))
          |(?P<attached>{_POWER}))?
      | (?P<mark>[(/*.])
    )""",
    re.VERBOSE,
)
_HOW_TO_SPELL = "write units like cm3/molecule/s, cm3 molecule-1 s-1 or 1/(M s)"


def _read_symbols(text: str) -> list[_Symbol]:
    """The symbols of a unit, each with its net power."""
    outer: list[tuple[list[_Symbol], int]] = []
    symbols: list[_Symbol] = []
    position, sign, divided, awaited = 0, 1, False, True
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise _Unreadable(f"'{text[position:].strip()}' is out of place", _HOW_TO_SPELL)
        position, word = token.end(), token["symbol"] or token["mark"]
        if word in "/*.":
            if awaited and (word != "/" or symbols or sign < 0):
                raise _Unreadable(f"'{word}' is out of place", _HOW_TO_SPELL)
            sign, awaited = (-1 if word == "/" else 1), True
            continue
        if divided and sign > 0 and word != ")":
            raise _Unreadable(
                "it is unclear how much of it the '/' divides by",
                "bracket the divisor, as in J/(mol K), or divide twice, as in J/mol/K",
            )
        if word == "(":
            outer.append((symbols, sign))
            symbols, sign, divided, awaited = [], 1, False, True
            continue
        if word == ")":
            if awaited or not outer:
                raise _Unreadable("')' is out of place", _HOW_TO_SPELL)
            group, (symbols, sign) = symbols, outer.pop()
        else:
            group = [] if word == "1" else [_look_up(word)]
        written = token["raised"] or token["attached"] or token["above"] or 1
        power = sign * float(written) / float(token["below"] or 1)
        symbols += [_Symbol(s.prefix, s.name, s.power * power) for s in group]
        sign, divided, awaited = 1, sign < 0, False
    if outer or awaited:
        raise _Unreadable("it is incomplete", _HOW_TO_SPELL)
    if any(not 0 < abs(symbol.power) <= _HIGHEST_POWER for symbol in symbols):
        raise _Unreadable(f"a power is zero or beyond {_HIGHEST_POWER}", _HOW_TO_SPELL)
    return symbols


_MISTAKEN = {
    "C": "write degC for degrees Celsius",
    "cms": "separate the symbols, as in cm/s or cm s-1",
    "month": "months differ in length; use days",
    "months": "months differ in length; use days",
}


def _look_up(word: str) -> _Symbol:
    if word not in _spellings():
        remedy = _MISTAKEN.get(word) or suggest(word, _spellings(), _HOW_TO_SPELL)
        raise _Unreadable(f"'{word}' is not a known unit", remedy)
    return _Symbol(*_spellings()[word], 1)


def _molar_power(symbols: list[_Symbol]) -> float:
    """How many times moles stand over litres; negative for litres over moles."""
    moles = sum(s.power for s in symbols if s.name == "mole")
    litres = sum(s.power for s in symbols if s.name == "liter")
    litres += sum(s.power / 3 for s in symbols if (s.prefix, s.name) == ("deci", "meter"))
    return math.copysign(min(abs(moles), abs(litres)), moles) if moles * litres < 0 else 0


def _air_power(symbols: list[_Symbol]) -> float:
    """How many mixing ratios the unit holds, whether named or spelled as mol/mol."""
    power = sum(s.power for s in symbols if s.name in _MIXING_RATIOS)
    for amount in ("mole", "molecule"):
        powers = [s.power for s in symbols if s.name == amount]
        paired = min(sum(p for p in powers if p > 0), -sum(p for p in powers if p < 0))
        power += math.copysign(paired, powers[0]) if paired else 0
    return power


@lru_cache(maxsize=4096)
def _parse(text: str) -> Unit:
    if len(text) > _LONGEST_UNIT:
        raise _Unreadable(f"it is longer than {_LONGEST_UNIT} characters", _HOW_TO_SPELL)
    symbols = _read_symbols(text.translate(_PLAIN).replace("° ", "°").strip())
    molar, air = _molar_power(symbols), _air_power(symbols)
    if air != int(air):
        raise _Unreadable("a mixing ratio has a fractional power", "use molecule/cm3")
    # Moles per litre are molarity, not a count of molecules in a volume.
    symbols += [_Symbol("", "mole", -molar), _Symbol("", "liter", molar)] if molar else []
    factor, dimension = 1.0, MOLARITY**molar * NUMBER_DENSITY**air
    for symbol in symbols:
        size, measures = _size(symbol.prefix, symbol.name)
        try:
            factor *= size**symbol.power
        except OverflowError:
            factor = math.inf
        dimension *= measures**symbol.power
    if not 1e-300 < factor < 1e300:
        raise _Unreadable("it is too large or too small to compute with", _HOW_TO_SPELL)
    # Rounding away the last bits makes 1 km exactly 1e5 cm, whichever way it was reached.
    rounded = float(f"{factor:.12g}")
    factor = rounded if math.isclose(rounded, factor, rel_tol=2e-15) else factor
    offset = ZERO_CELSIUS if symbols == [_Symbol("", "celsius", 1)] else 0.0
    return Unit(factor, offset, dimension, int(air))


def parse_unit(text: str, span: Span | None = None) -> Unit:
    """Read a unit, or raise an InputError that points at `span`."""
    try:
        return _parse(text)
    except _Unreadable as error:
        reason, remedy = error.args
        shown = text[:_LONGEST_UNIT]
        raise refuse(f"cannot read the unit '{shown}': {reason}", span, remedy) from None
