"""The components: the totals that the instantaneous equilibria conserve.

Given [H+] and the fixed species, each equilibrium must either decide one species outright, or
tie two species together in a fixed ratio. Species that are tied together form a component, such
as S(IV) = SO2 + SO2(aq) + HSO3- + SO3--. The solver integrates the components' totals, and
`speciation.py` recovers the species from them. This is the linear case of the tableau method
(Morel and Hering 1993, Principles and Applications of Aquatic Chemistry, chapter 2).
"""

from collections.abc import Collection
from dataclasses import dataclass

from kinetica.chemistry.network import Network, Process, Weights, describe_process
from kinetica.diagnostics import Code, InputError, refuse
from kinetica.expressions.symbols import AIR
from kinetica.mechanism.mechanism import GAS


@dataclass(frozen=True, eq=False)
class Component:
    """Species that are in equilibrium with each other. The first is the reference species."""

    members: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.members[0]


class ComponentBasis:
    """The components of a network in which the species `given` are known beforehand."""

    def __init__(self, network: Network, given: Collection[str]) -> None:
        self.equilibrium_of: dict[str, Process] = {}  # the one that each species follows from
        self.components: list[Component] = []
        self.component_of: dict[str, Component] = {}
        self._decided = {AIR, *given}
        equilibria = [process for process in network.processes if process.kind == "equilibrium"]
        links = self._links(self._decide_outright(equilibria))
        species = network.species
        # A gas makes the best reference, as its phase never vanishes.
        for key in sorted(species, key=lambda key: species[key].phase != GAS):
            if key not in self._decided and key not in self.component_of:
                component = Component(self._tied_to(key, links))
                self.components.append(component)
                self.component_of.update(dict.fromkeys(component.members, component))

    def mass_action_exponents(self, key: str) -> tuple[float, Weights]:
        """Return a and the b_j of c = K^a prod_j c_j^b_j, which gives a species from others."""
        process = self.equilibrium_of[key]
        third_body = process.products.get(AIR, 0) - process.reactants.get(AIR, 0)
        counts = {**process.changes, AIR: third_body}
        own = counts.pop(key)
        return 1 / own, {other: -count / own for other, count in counts.items() if count}

    def _undecided(self, process: Process) -> list[str]:
        return [key for key in process.changes if key not in self._decided]

    def _decide_outright(self, equilibria: list[Process]) -> list[Process]:
        """Settle each species that is the last unknown of an equilibrium, and return the rest."""
        pending = list(equilibria)
        while process := next((p for p in pending if len(self._undecided(p)) < 2), None):
            pending.remove(process)
            if not self._undecided(process):
                remedy = "everything in it is fixed, or follows from other equilibria; remove one"
                raise _unsolvable(process, "cannot hold", remedy)
            (key,) = self._undecided(process)
            self.equilibrium_of[key] = process
            self._decided.add(key)
        return pending

    def _links(self, equilibria: list[Process]) -> dict[str, list[Process]]:
        """Return, for each species, the equilibria that tie it to one other."""
        links: dict[str, list[Process]] = {}
        for process in equilibria:
            if sorted(process.changes[key] for key in self._undecided(process)) != [-1, 1]:
                remedy = "write it with '<->' and a forward and a backward coefficient"
                raise _unsolvable(process, "is not linear in one total", remedy)
            for key in self._undecided(process):
                links.setdefault(key, []).append(process)
        return links

    def _tied_to(self, reference: str, links: dict[str, list[Process]]) -> tuple[str, ...]:
        """Return a component's members, by a breadth-first search that must meet no cycle."""
        found = [reference]
        for key in found:
            for process in links.get(key, ()):
                if process is self.equilibrium_of.get(key):
                    continue
                (other,) = set(self._undecided(process)) - {key}
                if other in found:
                    remedy = "remove it, or one of those"
                    raise _unsolvable(process, "follows from the others", remedy)
                self.equilibrium_of[other] = process
                found.append(other)
        return tuple(found)


def _unsolvable(process: Process, problem: str, remedy: str) -> InputError:
    message = f"the equilibrium {describe_process(process)} {problem}"
    return refuse(message, process.reaction.span, remedy, code=Code.UNSOLVABLE_EQUILIBRIUM)
