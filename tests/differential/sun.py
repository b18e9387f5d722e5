"""The sun of a box, and the rates that follow it."""

import datetime
import math

import numpy as np
from scipy.optimize import brentq

from tests.differential.box import Formula
from tests.differential.problem import pick

DAY = 86400.0


def _almanac_cosine(days, latitude, longitude):
    """Return cos(sza) so many days after J2000, by the Astronomical Almanac's short formulas."""
    anomaly = math.radians(357.528 + 0.9856003 * days)
    centre = 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    ecliptic = math.radians(280.460 + 0.9856474 * days + centre)
    obliquity = math.radians(23.439 - 4e-7 * days)
    ascension = math.atan2(math.cos(obliquity) * math.sin(ecliptic), math.cos(ecliptic))
    declination = math.asin(math.sin(obliquity) * math.sin(ecliptic))
    sidereal = math.radians((280.46061837 + 360.98564736629 * days) % 360 + longitude)
    return _cosine(math.radians(latitude), declination, sidereal - ascension)


def _cosine(latitude, declination, hour_angle):
    daily = math.cos(latitude) * math.cos(declination) * math.cos(hour_angle)
    return math.sin(latitude) * math.sin(declination) + daily


class Sun:
    """A sun at any latitude, with either a declination or a longitude and a date."""

    def __init__(self, box):
        self.box = box
        self._latitude = self._angle("latitude", 89)
        self._days = None
        if box.rng.random() < 0.6:
            self._other = self._angle("declination", 23.4)
        else:
            self._other, whole = self._angle("longitude", 180), int(box.rng.integers(7000, 10000))
            date = datetime.date(2000, 1, 1) + datetime.timedelta(whole)
            box.case["date"], self._days = f"{date} 00:00 UTC", whole - 0.5
        box.breaks.append(self._breaks)

    def _angle(self, key, limit):
        name = self.box.parameter(
            key, lambda rng, _: rng.uniform(-limit, limit), "deg", is_time=True
        )
        self.box.case.setdefault("sun", {})[key] = name
        return name

    def cosine(self, p, t):
        latitude, other = p[self._latitude], p[self._other]
        if self._days is not None:
            return _almanac_cosine(self._days + t / DAY, latitude, other)
        return _cosine(math.radians(latitude), math.radians(other), 2 * math.pi * (t / DAY - 0.5))

    def _breaks(self, p):
        """Return each sunrise and sunset, and the quarters of the time between them."""
        grid = np.arange(0, self.box.end + 1, 60.0)
        signs = np.sign([self.cosine(p, t) for t in grid])
        changes = np.flatnonzero(signs[1:] != signs[:-1])
        roots = [brentq(lambda t: self.cosine(p, t), grid[i], grid[i + 1]) for i in changes]
        edges = [0, *roots, self.box.end]
        return np.interp(np.arange(0, len(edges) - 1, 0.25), range(len(edges)), edges).tolist()

    def daylight(self):
        """Return a factor that is zero at night, in one of the manual's forms."""

        def height(p, t, y, segment):
            return max(self.cosine(p, t), 0.0)

        def is_day(p, t, y, segment):
            return float(self.cosine(p, segment.middle) > 0)

        forms = [
            Formula("max(cos(sza), 0)", height),
            Formula("max(0, cos(sza))", height),
            Formula("where(sza < 90 {deg}, cos(sza), 0)", height),
            Formula("where(sza < 90 {deg}, 1, 0)", is_day),
            Formula("where(cos(sza) <= 0, 0, 1)", is_day),
        ]
        return pick(self.box.rng, forms)

    def mcm_rate(self, name):
        """Add a photolysis rate in the MCM's form, and return it."""
        m, n = (round(float(self.box.rng.uniform(0.1, high)), 3) for high in (1.8, 0.5))
        factor = self.box.between("l", 1e-5, 2e-2)
        self.box.case.setdefault("photolysis", {})[name] = {"l": factor, "m": m, "n": n}

        def value(p, t, y, segment):
            mu = self.cosine(p, t)
            return p[factor] * mu**m * math.exp(-n / mu) if mu > 0 else 0.0

        return Formula(f"j({name})", value)

    def written_rate(self, name, rate):
        self.box.case.setdefault("photolysis", {})[name] = rate.text
        return Formula(f"j({name})", rate.value)
