"""environmentVariables.config, and the formulas by which AtChem2 derives the rest from it."""

import calendar
import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

from kinetica.diagnostics import Span, refuse, suggest
from kinetica.io.atchem2.document import Document
from kinetica.io.atchem2.folder import Folder, number
from kinetica.io.kin.printer import format_number
from kinetica.io.yaml.tree import Text

_FILE = "environmentVariables.config"
_UNUSED = -1.0
_DEFAULTS = {
    **{"TEMP": 298.15, "PRESS": 1013.25, "H2O": 3.91e17, "DEC": 0.41, "JFAC": 1.0, "ROOF": 1.0},
    **dict.fromkeys(("RH", "BLHEIGHT", "DILUTE", "ASA"), _UNUSED),
}
_UNITS = {"TEMP": "K", "PRESS": "hPa", "H2O": "molecule/cm3", "DILUTE": "1/s"}
_ROOF = {"OPEN": 1.0, "ON": 1.0, "CLOSED": 0.0, "OFF": 0.0}
# Names that a mechanism may read, in lower case.
_DERIVED = {"o2": "0.2095 * M", "n2": "0.7809 * M", "press": "p / 1 {hPa}", "t_": "t / 1 {s}"}

# Vaisala (2013), as in AtChem2.
_VAPOUR = "RH / 100 * 6.116441 {hPa} * 10**(7.591386 * (T - 273.15) / (T - 32.4237))"
# Madronich (1993), as in AtChem2. Its day angle changes once a day, at midnight UTC.
_DECLINATION = """0.006918 - 0.399912 * cos(day_angle) + 0.070257 * sin(day_angle)
    - 0.006758 * cos(2 * day_angle) + 0.000907 * sin(2 * day_angle)
    - 0.002697 * cos(3 * day_angle) + 0.00148 * sin(3 * day_angle)"""
_EQUATION_OF_TIME = """0.000075 + 0.001868 * cos(day_angle) - 0.032077 * sin(day_angle)
    - 0.014615 * cos(2 * day_angle) - 0.040849 * sin(2 * day_angle)"""


@dataclass(frozen=True)
class Site:
    latitude: float
    longitude: float  # east
    date: dt.date


class Environment:
    """Writes each variable into the case when something first needs it."""

    def __init__(self, folder: Folder, document: Document, site: Site, is_stepwise: bool) -> None:
        self._folder, self._document, self._site = folder, document, site
        self._is_stepwise = is_stepwise
        self._written: set[str] = set()
        self._words: dict[str, Text] = {}
        for _, given, word in folder.rows(_FILE, "NUMBER NAME VALUE", is_optional=False):
            name = _canonical(given)
            if name not in _DEFAULTS:
                remedy = suggest(name, _DEFAULTS, f"they are {', '.join(_DEFAULTS)}")
                folder.findings.error(f"'{given}' is not a variable of AtChem2", given.span, remedy)
            elif name in self._words:
                folder.findings.error(f"{name} is given twice", given.span, "keep one")
            self._words[name] = word

    def word(self, name: str) -> Text:
        word = self._words.get(name, Text("NOTUSED", Span(str(self._folder.configuration / _FILE))))
        return Text(word.upper(), word.span)

    def constant(self, name: str) -> float | None:
        """The value, unless it is constrained or calculated."""
        word = self.word(name)
        if word == "NOTUSED":
            return _DEFAULTS[name]
        if name == "ROOF":
            if word not in _ROOF:
                raise refuse(f"ROOF cannot be '{word}'", word.span, "write OPEN or CLOSED")
            return _ROOF[word]
        if word == "CALC" and name not in ("H2O", "DEC"):
            raise refuse(f"{name} cannot be calculated", word.span, "give a value, or CONSTRAINED")
        is_ratio = name == "JFAC" and word.startswith("J")
        return None if is_ratio or word in ("CALC", "CONSTRAINED") else number(word)

    def value(self, name: str) -> str:
        """As a value of the case."""
        constant, word, unit = self.constant(name), self.word(name), _UNITS.get(name)
        if constant is not None:
            if constant == _UNUSED and word == "NOTUSED":
                message = f"{name} is needed but NOTUSED, for which AtChem2 takes -1"
                self._folder.findings.warn(message, word.span, "give it a value in case.yaml")
            return f"{format_number(constant)} {unit or ''}".strip()
        if word == "CONSTRAINED":
            kind = "photolysis" if name == "JFAC" else "environment"
            samples = self._folder.constraint(kind, Text(name, word.span))
            return self._document.series(name, samples, unit, self._is_stepwise)
        if name == "H2O":
            if self.word("RH") == "NOTUSED":
                raise refuse("to calculate H2O, RH must be given", word.span, "give RH a value")
            self._need("RH")
            self._put("vapour_pressure", _VAPOUR)
            return "M * vapour_pressure / (p - vapour_pressure)"
        if name == "DEC":
            self._day_angle()
            return _DECLINATION
        raise refuse(
            f"the mechanism reads JFAC, which is the ratio of the measured and calculated {word}",
            word.span,
            "give JFAC a value or constrain it, or take it out of the mechanism",
        )

    def supply(self, names: Collection[str]) -> None:
        """Give the case its air, and those of these names that AtChem2 would supply."""
        for name, ours, parameter in (("TEMP", "T", "temperature"), ("PRESS", "p", "pressure")):
            value = self.value(name)
            if self.constant(name) is not None:
                self._document.put("parameters", parameter, value)
                value = parameter
            self._put(ours, value)
        for name in names:
            if name.lower() in _DERIVED:
                self._put(name, _DERIVED[name.lower()])
            elif (theirs := _canonical(name)) in _DEFAULTS:
                self._need(theirs)
                self._put(name, theirs)

    def sun(self) -> None:
        site, put = self._site, self._document.put
        put("parameters", "latitude", f"{format_number(site.latitude)} deg")
        put("parameters", "longitude", f"{format_number(site.longitude)} deg  # east is positive")
        self._day_angle()
        self._need("DEC")
        self._document.remark(
            "environment", "The sun as AtChem2 computes it, which sets at 89.4 degrees."
        )
        self._put("equation_of_time", _EQUATION_OF_TIME)
        self._put("hour_angle", "2 * pi * t / 1 {day} - pi + longitude + equation_of_time")
        self._put(
            "cos_sza", "sin(latitude) * sin(DEC) + cos(latitude) * cos(DEC) * cos(hour_angle)"
        )
        self._put("sza", "acos(where(cos_sza > 0.01, min(cos_sza, 1), 0))")

    def named(self, name: str) -> str:
        self._need(name)
        return name

    def _day_angle(self) -> None:
        date = self._site.date
        days, year = date.timetuple().tm_yday - 1, 365 + calendar.isleap(date.year)
        self._put("day_angle", f"2 * pi * ({days} + floor(t / 1 {{day}})) / {year}")

    def _need(self, name: str) -> None:
        if name not in self._written:
            self._put(name, self.value(name))

    def _put(self, name: str, value: str) -> None:
        if name not in self._written:
            self._written.add(name)
            self._document.put("environment", name, value)


def _canonical(name: str) -> str:
    return "ROOF" if name.upper() == "ROOFOPEN" else name.upper()
