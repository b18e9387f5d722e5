"""Parse units as chemists spell them, and convert them to molecule, cm, g, s, K and mol/L.

A unit is a product of symbols u_i with prefixes p_i and powers n_i. A value x in that unit is

    x_internal = (x * factor + offset) * M**air,    factor = Π (p_i u_i)**n_i,

where M is the number density of air, and `air` is the net power of the mixing ratios in the unit.
Only a bare degC has an offset. Moles per litre are a dimension of their own (molarity), because
they refer to a volume of liquid. Any other mole is Avogadro's number of molecules.

A volume of air may be at a standard state, as in 'ug/m3 at 273.15 K and 1013.25 hPa'. Such a volume
holds a fixed amount of air, so the unit gains the factor M / M0, with M0 = p / (k T).

Pint reads `ppt` as a picopint and `cms` as several centimetres, and importing it would delay
every command. So the sizes are listed here, and the tests compare them with Pint's.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

from kinetica.constants import (
    AVOGADRO,
    BOLTZMANN,
    SECONDS_PER_DAY,
    SECONDS_PER_YEAR,
    STANDARD_ATMOSPHERE,
    ZERO_CELSIUS,
)
from kinetica.diagnostics import Code, Span, refuse
from kinetica.unit_remedies import HOW_TO_SPELL, known_fault, symbol_remedy

LONGEST_UNIT = 100
_HIGHEST_POWER = 24


def _nearest_fraction(power: float) -> float:
    """Round a power to a simple fraction, so that three thirds are exactly one."""
    if power == int(power):
        return int(power)
    simple = Fraction(power).limit_denominator(10_000)
    return simple.numerator if simple.denominator == 1 else float(simple)


@dataclass(frozen=True, slots=True)
class Dimension:
    """A physical dimension: the powers of cm, g, s, K and mol/L.

    A count of molecules has no dimension.
    """

    length: float = 0
    mass: float = 0
    time: float = 0
    temperature: float = 0
    molarity: float = 0

    @property
    def powers(self) -> tuple[float, ...]:
        """The five exponents, in the order of the fields."""
        return (self.length, self.mass, self.time, self.temperature, self.molarity)

    def __mul__(self, other: "Dimension") -> "Dimension":
        return _add_powers(self.powers, other.powers, 1)

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return _add_powers(self.powers, other.powers, -1)

    def __pow__(self, exponent: float) -> "Dimension":
        return _add_powers((0, 0, 0, 0, 0), self.powers, exponent)

    def __str__(self) -> str:
        """Spell the internal unit of this dimension, in a way that `parse_unit` reads."""
        powers = {
            "M": self.molarity,
            "g": self.mass,
            "molecule": self._molecule_power(),
            "cm": self.length,
            "s": self.time,
            "K": self.temperature,
        }
        numerator = [_spell_power(symbol, power) for symbol, power in powers.items() if power > 0]
        divisors = [_spell_power(symbol, -power) for symbol, power in powers.items() if power < 0]
        return "/".join([" ".join(numerator) or "1", *divisors])

    def _molecule_power(self) -> float:
        """Return the power of 'molecule' that a chemist would write, as in cm3/molecule/s."""
        if self.mass:
            return 0
        if self.length == -2:  # a column density or a flux
            return 1
        is_volume = self.length > 0 and not self.time
        if is_volume or self.length % 3 != 0:
            return 0
        return -self.length / 3


def _spell_power(symbol: str, power: float) -> str:
    return symbol if power == 1 else f"{symbol}{power:g}"


@lru_cache(maxsize=4096)  # a large mechanism asks for the same few a hundred thousand times
def _add_powers(first: tuple[float, ...], second: tuple[float, ...], power: float) -> Dimension:
    return Dimension(
        *(_nearest_fraction(a + b * power) for a, b in zip(first, second, strict=True))
    )


DIMENSIONLESS = Dimension()
LENGTH = Dimension(length=1)
MASS = Dimension(mass=1)
TIME = Dimension(time=1)
TEMPERATURE = Dimension(temperature=1)
MOLARITY = Dimension(molarity=1)
PRESSURE = MASS / LENGTH / TIME**2
NUMBER_DENSITY = LENGTH**-3
MASS_DENSITY = MASS * NUMBER_DENSITY
VELOCITY = LENGTH / TIME
DIFFUSIVITY = LENGTH**2 / TIME
FREQUENCY = TIME**-1


@dataclass(frozen=True, slots=True)
class Unit:
    """A conversion to the internal units: (value * factor + offset) * M**air.

    M is the number density of air, so `air` is 1 for ppb and -1 for 1/ppb/s. `dimension` is that
    of the converted value.
    """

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


class _UnitDefinition(NamedTuple):
    """A named unit and its spellings, which are separated by spaces."""

    size: float  # in the internal units
    dimension: Dimension
    symbols: str  # those that take a prefix
    other_spellings: str


_UNITS = {
    "meter": _UnitDefinition(100, LENGTH, "m", "metre metres meters"),
    "gram": _UnitDefinition(1, MASS, "g", "grams"),
    "tonne": _UnitDefinition(1e6, MASS, "tonne", "tonnes"),
    "second": _UnitDefinition(1, TIME, "s", "sec secs seconds"),
    "kelvin": _UnitDefinition(1, TEMPERATURE, "K", "Kelvin degK °K"),
    "molar": _UnitDefinition(1, MOLARITY, "M", ""),
    "molecule": _UnitDefinition(
        1,
        DIMENSIONLESS,
        "",
        "molecules molec molecs mlc # atom atoms photon photons quanta",
    ),
    "mole": _UnitDefinition(AVOGADRO, DIMENSIONLESS, "mol", "moles"),
    "celsius": _UnitDefinition(1, TEMPERATURE, "", "degC °C ℃ Celsius deg_C degree_Celsius"),
    "minute": _UnitDefinition(60, TIME, "", "min mins minutes"),
    "hour": _UnitDefinition(3600, TIME, "", "h hr hrs hours"),
    "day": _UnitDefinition(SECONDS_PER_DAY, TIME, "", "d days"),
    "week": _UnitDefinition(7 * SECONDS_PER_DAY, TIME, "", "weeks"),
    "year": _UnitDefinition(SECONDS_PER_YEAR, TIME, "", "yr years"),
    "hertz": _UnitDefinition(1, FREQUENCY, "Hz", ""),
    "micron": _UnitDefinition(1e-4, LENGTH, "", "microns"),
    "angstrom": _UnitDefinition(1e-8, LENGTH, "", "Å"),
    "hectare": _UnitDefinition(1e8, LENGTH**2, "", "hectares"),
    "liter": _UnitDefinition(1e3, LENGTH**3, "L l", "litre litres liters"),
    "cc": _UnitDefinition(1, LENGTH**3, "", ""),
    "newton": _UnitDefinition(1e5, _ENERGY / LENGTH, "N", ""),
    "joule": _UnitDefinition(1e7, _ENERGY, "J", ""),
    "erg": _UnitDefinition(1, _ENERGY, "", ""),
    "calorie": _UnitDefinition(4.184e7, _ENERGY, "cal", ""),
    "electronvolt": _UnitDefinition(1.602176634e-12, _ENERGY, "eV", ""),
    "watt": _UnitDefinition(1e7, _ENERGY / TIME, "W", ""),
    "pascal": _UnitDefinition(10, PRESSURE, "Pa", ""),
    "bar": _UnitDefinition(1e6, PRESSURE, "bar", ""),
    "mb": _UnitDefinition(1e3, PRESSURE, "", ""),
    "barye": _UnitDefinition(1, PRESSURE, "", ""),
    "atmosphere": _UnitDefinition(STANDARD_ATMOSPHERE, PRESSURE, "atm", ""),
    "torr": _UnitDefinition(STANDARD_ATMOSPHERE / 760, PRESSURE, "Torr torr", ""),
    "mmHg": _UnitDefinition(1333.22387415, PRESSURE, "", ""),
    "dalton": _UnitDefinition(1 / AVOGADRO, MASS, "", "Da amu"),
    "dobson": _UnitDefinition(2.6867e16, LENGTH**-2, "", "DU"),
    "radian": _UnitDefinition(1, DIMENSIONLESS, "rad", "radians"),
    "degree": _UnitDefinition(math.pi / 180, DIMENSIONLESS, "", "deg degrees °"),
    "percent": _UnitDefinition(0.01, DIMENSIONLESS, "", "%"),
    "permille": _UnitDefinition(0.001, DIMENSIONLESS, "", "‰"),
    "ppm": _UnitDefinition(1e-6, DIMENSIONLESS, "", "ppmv ppmV"),
    "ppb": _UnitDefinition(1e-9, DIMENSIONLESS, "", "ppbv ppbV"),
    "ppt": _UnitDefinition(1e-12, DIMENSIONLESS, "", "pptv pptV"),
    "ppq": _UnitDefinition(1e-15, DIMENSIONLESS, "", "ppqv ppqV"),
}
_MIXING_RATIOS = ("ppm", "ppb", "ppt", "ppq")
# Parts by mass or by weight, each with the prefix of the grams that it counts in one gram.
_MASS_RATIOS = {
    ratio + suffix: prefix
    for ratio, prefix in zip(_MIXING_RATIOS, ("micro", "nano", "pico", "femto"), strict=True)
    for suffix in "mw"
}


@cache
def _spellings() -> dict[str, tuple[str, str]]:
    """Return every accepted symbol, with the prefix and the unit that it names."""
    prefixed, plain = {}, {}
    for name, (_, _, symbols, others) in _UNITS.items():
        plain.update(dict.fromkeys([name, *symbols.split(), *others.split()], ("", name)))
        for prefix, (letter, _) in _PREFIXES.items():
            for symbol in symbols.split():
                prefixed[letter + symbol] = prefixed[prefix + name] = (prefix, name)
    return prefixed | plain


@dataclass(frozen=True, slots=True)
class _UnitFactor:
    """One symbol of a unit, such as cm-3: a prefix, a key of `_UNITS` and a power."""

    prefix: str
    name: str
    power: float


class _UnitError(Exception):
    """A unit cannot be read. `parse_unit` adds the place, which the cache must not hold."""

    def __init__(self, reason: str, remedy: str = HOW_TO_SPELL) -> None:
        super().__init__(reason, remedy)
        self.reason = reason
        self.remedy = remedy


_TO_ASCII = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–‐‑µμº·⋅∙×", "0123456789-+----uu°****")
# In 'deg K' and 'degrees Celsius' the degree is not an angle.
_DEGREES_OF = re.compile(r"(?:°|\bdeg(?:rees?)?) +(?=(?:[KC]|[Kk]elvin|[Cc]elsius)(?![^\W\d]))")
# In '2 / t' and '2 / ha' the letters are names. A t is a tonne only in a unit per area or volume.
_TONNE = re.compile(r"^([kMGT]?)t(?=(?: ?[CNS])?[ /*.].*(?:m\W{0,3}[23]|ha\b))")
_HECTARE = re.compile(r"(?<![^\W\d])ha(?![^\W\d])")
_SCALED = re.compile(r"(?P<factor>\d+(?:\.\d*|(?:\.\d*)?[eE][+-]?\d+)) ?\*(?P<unit>.+)")
_AT_STATE = re.compile(
    r"(?P<unit>.+?) at (?P<T>\d+(?:\.\d*)?) ?(?P<T_unit>[^\s\d]+)"
    r" and (?P<p>\d+(?:\.\d*)?) ?(?P<p_unit>[^\s\d]+)"
)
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


@dataclass
class _UnitProduct:
    """The state of the parser within a pair of parentheses, or outside them all."""

    factors: list[_UnitFactor] = field(default_factory=list)
    sign: int = 1  # of the next operand's power: -1 after '/'
    needs_operand: bool = True
    ends_in_divisor: bool = False

    def add_operator(self, operator: str) -> None:
        is_leading_slash = operator == "/" and not self.factors and self.sign > 0  # as in /s
        if self.needs_operand and not is_leading_slash:
            raise _UnitError(f"'{operator}' is out of place")
        self.sign = -1 if operator == "/" else 1
        self.needs_operand = True

    def add_operand(self, factors: list[_UnitFactor], power: float) -> None:
        self.factors += [replace(f, power=f.power * self.sign * power) for f in factors]
        self.ends_in_divisor = self.sign < 0
        self.sign = 1
        self.needs_operand = False


def _parse_factors(text: str) -> list[_UnitFactor]:
    """Return the symbols of a unit, each with its net power."""
    enclosing: list[_UnitProduct] = []
    product = _UnitProduct()
    for word, power in _tokenize(text):
        if word in ("/", "*", "."):
            product.add_operator(word)
        elif word == ")":
            if product.needs_operand or not enclosing:
                raise _UnitError("')' is out of place")
            inner, product = product, enclosing.pop()
            product.add_operand(inner.factors, power)
        elif product.ends_in_divisor and product.sign > 0:
            raise _UnitError(
                "it is unclear how much of it the '/' divides by",
                "bracket the divisor, as in J/(mol K), or divide twice, as in J/mol/K",
            )
        elif word == "(":
            enclosing.append(product)
            product = _UnitProduct()
        else:
            product.add_operand(_look_up(word), power)
    if enclosing or product.needs_operand:
        raise _UnitError("it is incomplete")
    if any(not 0 < abs(factor.power) <= _HIGHEST_POWER for factor in product.factors):
        raise _UnitError(f"a power is zero or beyond {_HIGHEST_POWER}")
    return product.factors


def _tokenize(text: str) -> Iterator[tuple[str, float]]:
    """Yield each symbol, operator and parenthesis, with the power that is written after it."""
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise _UnitError(f"'{text[position:].strip()}' is out of place")
        position = token.end()
        numerator = token["raised"] or token["attached"] or token["above"] or 1
        yield token["symbol"] or token["mark"], float(numerator) / float(token["below"] or 1)


def _look_up(word: str) -> list[_UnitFactor]:
    if word == "1":
        return []
    if word in _MASS_RATIOS:
        return [_UnitFactor(_MASS_RATIOS[word], "gram", 1), _UnitFactor("", "gram", -1)]
    if word not in _spellings():
        raise _UnitError(f"'{word}' is not a known unit", symbol_remedy(word, _spellings()))
    return [_UnitFactor(*_spellings()[word], 1)]


def _molar_power(factors: list[_UnitFactor]) -> float:
    """Return the power of mol/L in a unit, which is negative for litres per mole."""
    moles = sum(f.power for f in factors if f.name == "mole")
    litres = sum(f.power for f in factors if f.name == "liter")
    litres += sum(f.power / 3 for f in factors if (f.prefix, f.name) == ("deci", "meter"))
    return math.copysign(min(abs(moles), abs(litres)), moles) if moles * litres < 0 else 0


def _air_power(factors: list[_UnitFactor]) -> float:
    """Return the power of the mixing ratios in a unit, whether named or spelled as mol/mol."""
    power = sum(f.power for f in factors if f.name in _MIXING_RATIOS)
    for amount in ("mole", "molecule"):
        powers = [f.power for f in factors if f.name == amount]
        paired = min(sum(p for p in powers if p > 0), -sum(p for p in powers if p < 0))
        power += math.copysign(paired, powers[0]) if paired else 0
    return power


def _scale(factors: list[_UnitFactor]) -> float:
    """Return the size of a product of symbols, in the internal units."""
    scale = 1.0
    for factor in factors:
        size = _UNITS[factor.name].size * (_PREFIXES[factor.prefix][1] if factor.prefix else 1.0)
        try:
            scale *= size**factor.power
        except OverflowError:
            scale = math.inf
    if not 1e-300 < scale < 1e300:
        raise _UnitError("it is too large or too small to compute with")
    # Rounding away the last bits makes 1 km exactly 1e5 cm, whichever way it was reached.
    rounded = float(f"{scale:.12g}")
    return rounded if math.isclose(rounded, scale, rel_tol=2e-15) else scale


def _plain(text: str) -> str:
    joined = _DEGREES_OF.sub("deg", text.translate(_TO_ASCII))
    plain = re.sub(r"deg(?=[Kk]elvin|[Cc]elsius)", "", joined).strip()
    if plain.startswith("/"):
        return plain
    return _HECTARE.sub("hectare", _TONNE.sub(r"\1tonne", plain))


def _symbols(text: str) -> list[_UnitFactor]:
    """Return the symbols of a readable unit, without its numerical factor and standard state."""
    plain = _plain(text)
    for pattern in (_AT_STATE, _SCALED):
        if match := pattern.fullmatch(plain):
            plain = _plain(match["unit"])
    return _parse_factors(plain)


@lru_cache(maxsize=4096)
def _parse(text: str) -> Unit:
    if len(text) > LONGEST_UNIT:
        raise _UnitError(f"it is longer than {LONGEST_UNIT} characters")
    plain = _plain(text)
    if state := _AT_STATE.fullmatch(plain):
        return _at_standard_state(state)
    if scaled := _SCALED.fullmatch(plain):
        return _multiplied(_parse_symbols(_plain(scaled["unit"])), float(scaled["factor"]))
    return _parse_symbols(plain)


def _multiplied(unit: Unit, factor: float) -> Unit:
    scale = float(f"{unit.factor * factor:.15g}")  # so that 1e-9*mol/mol is exactly ppb
    if not 1e-300 < scale < 1e300:
        raise _UnitError("it is too large or too small to compute with")
    return replace(unit, factor=scale)


def _at_standard_state(state: re.Match[str]) -> Unit:
    unit = _parse(state["unit"])
    if not is_per_volume(state["unit"]):
        raise _UnitError("only a unit per volume of air has a standard state", "remove the state")
    values = []
    for name, dimension in (("T", TEMPERATURE), ("p", PRESSURE)):
        own = _parse(state[f"{name}_unit"])
        values.append(float(state[name]) * own.factor + own.offset)
        if own.dimension != dimension or not values[-1] > 0:
            raise _UnitError("its state is unclear", "write it as 'at 273.15 K and 1013.25 hPa'")
    temperature, pressure = values
    return replace(_multiplied(unit, BOLTZMANN * temperature / pressure), air=1)


def _parse_symbols(plain: str) -> Unit:
    if fault := known_fault(plain):
        raise _UnitError(*fault)
    factors = _parse_factors(plain)
    molar, air = _molar_power(factors), _air_power(factors)
    if air != int(air):
        raise _UnitError("a mixing ratio has a fractional power", "use molecule/cm3")
    if molar:  # moles per litre are molarity, not a count of molecules in a volume
        factors += [_UnitFactor("", "mole", -molar), _UnitFactor("", "liter", molar)]
    dimension = MOLARITY**molar * NUMBER_DENSITY**air
    for factor in factors:
        dimension *= _UNITS[factor.name].dimension ** factor.power
    offset = ZERO_CELSIUS if factors == [_UnitFactor("", "celsius", 1)] else 0.0
    return Unit(_scale(factors), offset, dimension, int(air))


def is_mass_per_litre(text: str) -> bool:
    """Return whether a readable unit is such as mg/L, which like mol/L refers to a liquid."""
    factors = _symbols(text)
    as_moles = [replace(f, name="mole") if f.name == "gram" else f for f in factors]
    return _molar_power(as_moles) == 1 and not _molar_power(factors)


def is_mass_ratio(text: str) -> bool:
    """Return whether the text is a unit of mass per mass, such as g/kg, kg kg-1 or ppbm."""
    if not is_unit(text) or _parse(text).dimension != DIMENSIONLESS:
        return False
    powers = [f.power for f in _symbols(text) if f.name in ("gram", "tonne")]
    return bool(powers) and sum(powers) == 0


def is_per_volume(text: str) -> bool:
    """Return whether the text is a unit per ambient volume of air, such as ug/m3 or um2/cm3."""
    if not is_unit(text) or _parse(text).air or _parse(text).dimension.molarity:
        return False
    return any((f.name, f.power) in (("meter", -3), ("cc", -1)) for f in _symbols(text))


def is_unit(text: str) -> bool:
    """Return whether `parse_unit` can read the text."""
    try:
        _parse(text)
    except _UnitError:
        return False
    return True


def parse_unit(text: str, span: Span | None = None) -> Unit:
    """Return the unit that `text` spells, or raise an InputError that points at `span`."""
    try:
        return _parse(text)
    except _UnitError as error:
        message = f"cannot read the unit '{text[:LONGEST_UNIT]}': {error.reason}"
        raise refuse(message, span, error.remedy, code=Code.UNKNOWN_UNIT) from None
