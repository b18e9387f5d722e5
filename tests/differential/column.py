"""Small columns of equal cells with a uniform diffusivity, as the same finite volumes in SciPy."""

import numpy as np

from tests.differential import forcing
from tests.differential.box import Box, product
from tests.differential.problem import pick
from tests.differential.transient import add_network

HEIGHT = 1e4  # cm


class Column(Box):
    """A box in every cell. Its first species enters at the bottom, and its last may leave there."""

    def __init__(self, rng):
        super().__init__(rng)
        self.cells = int(rng.integers(3, 11))
        self.thickness, mixing = HEIGHT / self.cells, HEIGHT**2 / self.end
        self.diffusivity = self.between("eddy", 0.1 * mixing, 100 * mixing, "cm2/s")
        self.case["geometry"] = {
            "type": "column",
            "height": f"{HEIGHT} cm",
            "cells": self.cells,
            "diffusivity": self.diffusivity,
        }
        self.case["boundaries"] = {"bottom": {}, "top": {}}
        self.inflow = self.velocity = self.top_value = None

    def let_in(self, flux):
        self.inflow = flux.value
        self.case["boundaries"]["bottom"][self.species[0]] = {"flux": flux.text}

    def deposit(self):
        self.velocity = self.between("v", HEIGHT / self.end, 30 * HEIGHT / self.end, "cm/s")
        self.case["boundaries"]["bottom"][self.species[-1]] = {"deposition": self.velocity}

    def hold_top(self):
        self.top_value = self.between("c", 0.1 * self.amount, self.amount)
        self.case["boundaries"]["top"][self.species[0]] = self.top_value

    def equations(self, p):
        cell, count = super().equations(p), len(self.states)
        conductance = p[self.diffusivity] / self.thickness

        def tendency(t, y, segment):
            c = np.reshape(y, (self.cells, count))
            upward = np.zeros((self.cells + 1, count))
            upward[1:-1] = conductance * (c[:-1] - c[1:])
            if self.inflow:
                upward[0, 0] = self.inflow(p, t, y, segment)
            if self.velocity:  # in series with half a cell
                upward[0, -1] = -c[0, -1] / (1 / p[self.velocity] + 0.5 / conductance)
            if self.top_value:
                upward[-1, 0] = 2 * conductance * (c[-1, 0] - p[self.top_value])
            change = (upward[:-1] - upward[1:]) / self.thickness
            for i, chemistry in enumerate(cell.tendency(t, list(c.T), segment)):
                change[:, i] += chemistry
            return change.ravel()

        return cell._replace(tendency=tendency, sizes=np.tile(cell.sizes, self.cells))

    def initial_state(self, p):
        return super().initial_state(p) * self.cells

    def name_outputs(self, rows):
        cells = rows.reshape(*rows.shape[:-1], self.cells, len(self.states))
        edge = np.full((*rows.shape[:-1], 1), np.nan)
        profiles = {
            name: np.concatenate([edge, cells[..., i], edge], axis=-1)
            for i, name in enumerate(self.states)
        }
        return profiles | {"burden": cells[..., 0].sum(axis=-1) * self.thickness}


def column(rng):
    """A column in time or in the steady state, which may start empty with a late source."""
    box = Column(rng)
    is_steady = rng.random() < 0.25
    names = add_network(box, rng.integers(2, 5), 1e4, filled=pick(rng, [0, 0.7]))
    area = box.amount * HEIGHT
    flux = box.coefficient(0.3 * HEIGHT, 3 * HEIGHT, order=0)
    if is_steady:
        box.case["time"] = "steady"
        box.dilute()
    elif rng.random() < 0.5:
        flux = product(flux, forcing.step(box, box.moment()))
    else:
        flux = forcing.pulses(box, area)
    box.let_in(flux)
    if rng.random() < 0.6:
        box.deposit()
    if rng.random() < 0.3:
        box.hold_top()
    box.case["output"] = {"derived": {"burden": f"inventory([{names[0]}])"}}
    box.atol_factors["burden"] = HEIGHT
    return box.finish()
