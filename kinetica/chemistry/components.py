"""Which totals the instantaneous equilibria conserve, and how each species follows from its total.

Given [H+] and the fixed species, each equilibrium must either decide one species outright or
tie two together in a fixed ratio. Species so tied form a component, whose total is integrated.
"""

from collections.abc import Collection
from dataclasses import dataclass

from kinetica.chemistry.network import Network, Process, describe
from kinetica.diagnostics import refuse
from kinetica.mechanism.mechanism import AIR, GAS

_REMEDY = "write it with '<->' and a forward and a backward coefficient"


@dataclass(frozen=True, eq=False)
class Component:
    members: tuple[str, ...]  # the first is the one that the others are reckoned from

    @property
    def name(self) -> str:
        return self.members[0]


class ComponentBasis:
    def __init__(self, network: Network, given: Collection[str]) -> None:
        self.source: dict[str, Process] = {}  # the equilibrium that each species follows from
        self.decided = {AIR, *given}
        pending = [process for process in network.processes if process.kind == "equilibrium"]
        while decisive := [p for p in pending if len(self._open(p)) < 2]:
            process = decisive[0]
            pending.remove(process)
            if not self._open(process):
                remedy = "everything in it is fixed, or follows from other equilibria; remove one"
                raise refuse(
                    f"the equilibrium {describe(process)} cannot hold",
                    process.reaction.span,
                    remedy,
                )
            (key,) = self._open(process)
            self.source[key] = process
            self.decided.add(key)
        links: dict[str, list[Process]] = {}
        for process in pending:
            if sorted(process.changes[key] for key in self._open(process)) != [-1, 1]:
                message = f"the equilibrium {describe(process)} is not linear in one total"
                raise refuse(message, process.reaction.span, _REMEDY)
            for key in self._open(process):
                links.setdefault(key, []).append(process)
        self.components: list[Component] = []
        self.component_of: dict[str, Component] = {}
        members = network.members
        for key in sorted(members, key=lambda key: members[key].phase != GAS):
            if key not in self.decided and key not in self.component_of:
                self.components.append(component := Component(self._tied_to(key, links)))
                self.component_of.update(dict.fromkeys(component.members, component))

    def _open(self, process: Process) -> list[str]:
        return [key for key in process.changes if key not in self.decided]

    def _tied_to(self, first: str, links: dict[str, list[Process]]) -> tuple[str, ...]:
        found = [first]
        for key in found:
            for process in links.get(key, ()):
                if process is self.source.get(key):
                    continue
                (other,) = set(self._open(process)) - {key}
                if other in found:
                    message = f"the equilibrium {describe(process)} follows from the others"
                    raise refuse(message, process.reaction.span, "remove it, or one of those")
                self.source[other] = process
                found.append(other)
        return tuple(found)
