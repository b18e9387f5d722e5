"""The problems that every solver is given, and the measure of a solution's error."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas
import yaml

import kinetica
from kinetica.bundled import EXAMPLES
from kinetica.model.model import compiled

CASES = Path(__file__).parent / "cases"
ATOL = 1.0  # molecule/cm3, for every solver
_SIGNIFICANT = 1e4  # molecule/cm3
_MEMBERS = 1024


@dataclass(frozen=True)
class Workload:
    name: str
    case: Path
    overrides: Mapping[str, Any] = field(default_factory=dict)
    members: int = 0  # none: a single run from the case's own start
    table: str | None = None  # of reference values; without one, a tight solve stands in
    peers: tuple[str, ...] = ()

    def load(self, rtol: float, atol: float = ATOL) -> kinetica.Model:
        return kinetica.load(self.case, {**self.overrides, "solver": {"rtol": rtol, "atol": atol}})

    @cached_property
    def model(self) -> kinetica.Model:
        return kinetica.load(self.case, self.overrides)

    @cached_property
    def species(self) -> list[str]:
        """In the order of the state."""
        return [block.name for block in compiled(self.model).assembly.unknowns.blocks]

    @cached_property
    def starts(self) -> dict[str, np.ndarray]:
        """Each member's initial values, in the units that they were declared in."""
        inputs, random = compiled(self.model).inputs, np.random.default_rng(0)
        own = {n: inputs.nominal[s.position] for n, s in inputs.slots.items() if "initial." in n}
        return {
            name: value * np.exp(0.2 * random.standard_normal(self.members))
            for name, value in own.items()
            if value and self.members
        }

    def solver(self, model: kinetica.Model) -> Any:
        """A function that gives the model's states by member, time and species, and its steps."""

        def solve(values: Mapping[str, Any]) -> Any:
            raw = compiled(model).compute(values, np.inf)
            return raw.states, raw.stats.steps + raw.stats.rejected

        jitted, starts = jax.jit(jax.vmap(solve) if self.members else solve), self.starts
        return lambda: jax.block_until_ready(jitted(starts))

    @cached_property
    def times(self) -> np.ndarray:
        return np.asarray(self.model.solve()["time"])

    @cached_property
    def first_states(self) -> np.ndarray:
        return self.shaped(self.solver(self.model)()[0])[:, 0]

    @cached_property
    def reference(self) -> np.ndarray:
        if self.table is None:
            return self.shaped(self.solver(self.load(1e-8, 1e-3))()[0])
        table = pandas.read_csv(CASES / self.table)
        return self.shaped(table.reindex(columns=self.species, fill_value=0.0).to_numpy())

    def shaped(self, states: Any) -> np.ndarray:
        return np.asarray(states).reshape((-1, len(self.times), len(self.species)))

    def error(self, states: Any) -> float:
        """The worst species' root-mean-square relative error, wherever it is significant.

        A peer may have solved only the first members.
        """
        found = self.shaped(states)
        skipped = len(self.times) == 2  # a single step is judged at its end
        reference, found = self.reference[: len(found), skipped:], found[:, skipped:]
        counts = reference > _SIGNIFICANT
        squares = np.where(counts, found / np.maximum(reference, _SIGNIFICANT) - 1, 0) ** 2
        return float(np.sqrt(np.max(squares.sum((0, 1)) / np.maximum(counts.sum((0, 1)), 1))))


def third_party_case(name: str, folder: Path) -> tuple[Path, dict[str, Any]]:
    case = CASES / f"{name}.yaml"
    return case, {
        "mechanism": str(folder.resolve() / yaml.safe_load(case.read_text())["mechanism"])
    }


def workloads(third_party: Path | None) -> list[Workload]:
    box, hour = EXAMPLES / "troposphere_box.yaml", {"time": {"end": "1 h"}}
    found = [
        Workload("troposphere-box", box, peers=("scipy", "diffrax", "musica")),
        Workload("troposphere-ensemble", box, members=_MEMBERS, peers=("scipy", "musica")),
        Workload("troposphere-step", box, hour, _MEMBERS, peers=("musica",)),
    ]
    if third_party is None:
        return found
    saprc, source = third_party_case("saprc99", third_party)
    noon = {**source, "environment.SUN": 1, "time": {"start": "12 h", "end": "13 h"}}
    found += [
        Workload(
            "box", saprc, source, table="saprc99_reference.csv.gz", peers=("scipy", "diffrax")
        ),
        Workload("ensemble", saprc, source, _MEMBERS, peers=("scipy",)),
        Workload("grid-step", saprc, noon, _MEMBERS, peers=("musica",)),
    ]
    for name in ("mcm_isoprene", "mcm_full"):
        case, source = third_party_case(name, third_party)
        table = f"{name}_reference.csv.gz"
        found.append(Workload(name.replace("_", "-"), case, source, table=table, peers=("scipy",)))
    return found
