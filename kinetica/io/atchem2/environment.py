"""Translate environmentVariables.config, and the formulas with which AtChem2 derives the rest.

The formulas are written into the case, so that it gives AtChem2's results. With the vapour
pressure e, the latitude φ, the declination δ and the hour angle h::

    H2O = M e / (p - e)
    cos(sza) = sin φ sin δ + cos φ cos δ cos h
    h = 2π t / day - π + longitude + equation of time
"""

import calendar
import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

from kinetica.diagnostics import Code, Span, refuse, suggest
from kinetica.io.atchem2.constraints import ConstrainedCaseWriter
from kinetica.io.atchem2.folder import ModelFolder, parse_number
from kinetica.io.kin.printer import format_number
from kinetica.io.yaml.tree import Text

_FILE = "environmentVariables.config"
_UNUSED = -1.0
# The values that AtChem2 takes for a variable that is NOTUSED.
_DEFAULTS = {
    "TEMP": 298.15,
    "PRESS": 1013.25,
    "H2O": 3.91e17,
    "DEC": 0.41,
    "JFAC": 1.0,
    "ROOF": 1.0,
    **dict.fromkeys(("RH", "BLHEIGHT", "DILUTE", "ASA"), _UNUSED),
}
_UNITS = {"TEMP": "K", "PRESS": "hPa", "H2O": "molecule/cm3", "DILUTE": "1/s"}
_ROOF = {"OPEN": 1.0, "ON": 1.0, "CLOSED": 0.0, "OFF": 0.0}
# Names that a mechanism may read, in lower case.
_DERIVED = {"o2": "0.2095 * M", "n2": "0.7809 * M", "press": "p / 1 {hPa}", "t_": "t / 1 {s}"}

# Vaisala (2013), as in AtChem2.
_VAPOUR_PRESSURE = "RH / 100 * 6.116441 {hPa} * 10**(7.591386 * (T - 273.15) / (T - 32.4237))"
# Madronich (1993), as in AtChem2. Its day angle changes once a day, at midnight UTC.
_DECLINATION = """0.006918 - 0.399912 * cos(day_angle) + 0.070257 * sin(day_angle)
    - 0.006758 * cos(2 * day_angle) + 0.000907 * sin(2 * day_angle)
    - 0.002697 * cos(3 * day_angle) + 0.00148 * sin(3 * day_angle)"""
_EQUATION_OF_TIME = """0.000075 + 0.001868 * cos(day_angle) - 0.032077 * sin(day_angle)
    - 0.014615 * cos(2 * day_angle) - 0.040849 * sin(2 * day_angle)"""


@dataclass(frozen=True)
class Site:
    """The place of a model, in degrees, and the date on which its time is zero."""

    latitude: float
    longitude: float  # east is positive, unlike in AtChem2
    date: dt.date


class EnvironmentVariables:
    """AtChem2's environment variables. Each is written to the case when it is first needed."""

    def __init__(
        self, folder: ModelFolder, writer: ConstrainedCaseWriter, site: Site, is_stepwise: bool
    ) -> None:
        self._folder, self._writer, self._site = folder, writer, site
        self._is_stepwise = is_stepwise
        self._written: set[str] = set()
        self._words: dict[str, Text] = {}
        for _, given, word in folder.rows(_FILE, "NUMBER NAME VALUE", is_optional=False):
            name = _canonical(given)
            if name not in _DEFAULTS:
                remedy = suggest(name, _DEFAULTS, f"they are {', '.join(_DEFAULTS)}")
                folder.findings.error(
                    f"'{given}' is not a variable of AtChem2",
                    given.span,
                    remedy,
                    code=Code.UNKNOWN_NAME,
                )
            elif name in self._words:
                folder.findings.error(
                    f"{name} is given twice", given.span, "keep one", code=Code.DUPLICATE
                )
            self._words[name] = word

    def setting(self, name: str) -> Text:
        """Return a variable's setting in upper case: a number, or a word such as CONSTRAINED."""
        word = self._words.get(name, Text("NOTUSED", Span(str(self._folder.configuration / _FILE))))
        return Text(word.upper(), word.span)

    def constant(self, name: str) -> float | None:
        """Return a variable's value, or None if it is constrained or calculated."""
        word = self.setting(name)
        if word == "NOTUSED":
            return _DEFAULTS[name]
        if name == "ROOF":
            if word not in _ROOF:
                raise refuse(
                    f"ROOF cannot be '{word}'",
                    word.span,
                    "write OPEN or CLOSED",
                    code=Code.INVALID_VALUE,
                )
            return _ROOF[word]
        if word == "CALC" and name not in ("H2O", "DEC"):
            raise refuse(
                f"{name} cannot be calculated",
                word.span,
                "give a value, or CONSTRAINED",
                code=Code.INVALID_VALUE,
            )
        is_ratio = name == "JFAC" and word.startswith("J")
        return None if is_ratio or word in ("CALC", "CONSTRAINED") else parse_number(word)

    def _case_value(self, name: str) -> str:
        """Return the YAML value of a variable, after writing whatever it depends on."""
        constant, word, unit = self.constant(name), self.setting(name), _UNITS.get(name)
        if constant is not None:
            if constant == _UNUSED and word == "NOTUSED":
                message = f"{name} is needed but NOTUSED, for which AtChem2 takes -1"
                self._folder.findings.warn(
                    message, word.span, "give it a value in case.yaml", code=Code.ASSUMED_VALUE
                )
            return f"{format_number(constant)} {unit or ''}".strip()
        if word == "CONSTRAINED":
            kind = "photolysis" if name == "JFAC" else "environment"
            samples = self._folder.constraint(kind, Text(name, word.span))
            return self._writer.add_constraint(name, samples, unit, self._is_stepwise)
        if name == "H2O":
            if self.setting("RH") == "NOTUSED":
                raise refuse(
                    "to calculate H2O, RH must be given",
                    word.span,
                    "give RH a value",
                    code=Code.MISSING_VALUE,
                )
            self._write_variable("RH")
            self._put_once("vapour_pressure", _VAPOUR_PRESSURE)
            return "M * vapour_pressure / (p - vapour_pressure)"
        if name == "DEC":
            self._write_day_angle()
            return _DECLINATION
        raise refuse(
            f"the mechanism reads JFAC, which is the ratio of the measured and calculated {word}",
            word.span,
            "give JFAC a value or constrain it, or take it out of the mechanism",
            code=Code.UNTRANSLATED,
        )

    def write_inputs(self, names: Collection[str]) -> None:
        """Write the temperature, the pressure, and those of `names` that AtChem2 would supply."""
        for name, ours, parameter in (("TEMP", "T", "temperature"), ("PRESS", "p", "pressure")):
            value = self._case_value(name)
            if self.constant(name) is not None:
                self._writer.put("parameters", parameter, value)
                value = parameter
            self._put_once(ours, value)
        for name in names:
            if name.lower() in _DERIVED:
                self._put_once(name, _DERIVED[name.lower()])
            elif (theirs := _canonical(name)) in _DEFAULTS:
                self._write_variable(theirs)
                self._put_once(name, theirs)

    def write_sun(self) -> None:
        """Write the solar zenith angle as AtChem2 computes it."""
        site, put = self._site, self._writer.put
        put("parameters", "latitude", f"{format_number(site.latitude)} deg")
        put("parameters", "longitude", f"{format_number(site.longitude)} deg  # east is positive")
        self._write_day_angle()
        self._write_variable("DEC")
        self._writer.add_comment(
            "environment", "The sun as AtChem2 computes it, which sets at 89.4 degrees."
        )
        self._put_once("equation_of_time", _EQUATION_OF_TIME)
        self._put_once("hour_angle", "2 * pi * t / 1 {day} - pi + longitude + equation_of_time")
        self._put_once(
            "cos_sza", "sin(latitude) * sin(DEC) + cos(latitude) * cos(DEC) * cos(hour_angle)"
        )
        self._put_once("sza", "acos(where(cos_sza > 0.01, min(cos_sza, 1), 0))")

    def require(self, name: str) -> str:
        """Make sure that the case defines a variable, and return its name."""
        self._write_variable(name)
        return name

    def _write_day_angle(self) -> None:
        date = self._site.date
        days = date.timetuple().tm_yday - 1
        year = 366 if calendar.isleap(date.year) else 365
        self._put_once("day_angle", f"2 * pi * ({days} + floor(t / 1 {{day}})) / {year}")

    def _write_variable(self, name: str) -> None:
        if name not in self._written:
            self._put_once(name, self._case_value(name))

    def _put_once(self, name: str, value: str) -> None:
        if name not in self._written:
            self._written.add(name)
            self._writer.put("environment", name, value)


def _canonical(name: str) -> str:
    return "ROOF" if name.upper() == "ROOFOPEN" else name.upper()
