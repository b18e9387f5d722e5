"""What crosses the ends of an axis: a held value, a flux against deposition, or nothing said."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from kinetica.cases.geometries import Condition, Connected
from kinetica.cases.schema import Amount
from kinetica.diagnostics import refuse
from kinetica.geometry.carriers import Cargo
from kinetica.geometry.domain import Domain, Outflow, Transport
from kinetica.geometry.transport import Faces, Passage, exchange_inside, exchange_sideways
from kinetica.physics.cells import Cells, Hold
from kinetica.physics.equilibria import Pool
from kinetica.symbolic.graph import ONE, ZERO, Node, apply, take, take_all, total, where

_NO_CONDUCTANCE = 1e-100
# For a side and a cargo that the case says nothing about: the ratio in the fluid that flows in,
# or a deposition velocity, or None for no gradient.
Unstated = Callable[[str, Cargo], "Inflow | Uptake | None"]


@dataclass(frozen=True)
class Inflow:
    ratio: Node  # in every cell; those on the boundary count


@dataclass(frozen=True)
class Uptake:
    velocity: Node


def connect(
    domain: Domain,
    cells: Cells,
    cargoes: Sequence[Cargo],
    passages: Sequence[Passage],
    unstated: Unstated = lambda side, cargo: None,
    conserves_fluid: bool = False,
) -> Transport:
    """All transport of a geometry, with a passage for each of its axes."""
    spec, transport = domain.case.file.geometry, Transport()
    assert isinstance(spec, Connected)
    ratios = {cargo: cargo.ratio(cells) for cargo in cargoes}
    all_faces = [Faces(domain, number, cells, passage) for number, passage in enumerate(passages)]
    for number, faces in enumerate(all_faces):
        sides = spec.sides[2 * number : 2 * number + 2]
        ends = [
            _End(faces, side, bool(i), ratios, unstated, transport) for i, side in enumerate(sides)
        ]
        exchange_inside(faces, ratios, [end.ratios for end in ends], spec, transport)
    if not conserves_fluid:
        exchange_sideways(all_faces, ratios, transport)
    return transport


class _End:
    def __init__(
        self,
        faces: Faces,
        side: str,
        is_last: bool,
        ratios: Mapping[Cargo, Node],
        unstated: Unstated,
        transport: Transport,
    ) -> None:
        self._faces, self._cells, self._is_last = faces, faces.cells, is_last
        position = faces.axis.count - 1 if is_last else 0
        self._numbers = faces.items(faces.numbers, position + is_last)
        self._beside = faces.items(faces.lines, position)
        self._inside = dict(zip(ratios, take_all(list(ratios.values()), self._beside), strict=True))
        self.ratios: dict[Cargo, Node] = {}
        conditions = self._conditions(side, ratios)
        values = {c: (k, v) for c, (k, v) in conditions.items() if v.value is not None}
        inward = {
            cargo: self._open(
                cargo, conditions[cargo][1] if cargo in conditions else unstated(side, cargo)
            )
            for cargo in ratios
            if cargo not in values
        }
        end = None
        if len(faces.domain.axes) == 1:
            end = transport.ends[side] = faces.domain.end_cell(
                self._cells, is_last, self._holds(values)
            )
        for cargo, held in values.items():
            self.ratios[cargo] = cargo.ratio(end) if end else self._held_ratio(cargo, *held)
            outside, within = self._weights(cargo)
            inward[cargo] = {"flow": outside * self.ratios[cargo] - within * self._inside[cargo]}
        for cargo, parts in inward.items():
            for way, part in parts.items():
                is_rain = cargo.fluid.fall_speed and (way, side) == ("flow", "bottom")
                process = "wet deposition" if is_rain else f"{way} at {side}"
                if part is not ZERO:
                    transport.gains.append(faces.gain(process, cargo, part, position, 1))
            if (flux := total(parts.values())) is not ZERO:
                transport.outflows.append(
                    Outflow(side, cargo.pool, -flux, 0 if end else len(faces.lines))
                )

    def _conditions(
        self, side: str, cargoes: Mapping[Cargo, Node]
    ) -> dict[Cargo, tuple[str, Condition]]:
        found: dict[Cargo, tuple[str, Condition]] = {}
        stated = self._cells.network.case.file.boundaries.items()
        for name, condition in next((c for s, c in stated if s == side), {}).items():
            key, pool = self._cells.contents.pool(name, name.span)
            moving = sorted(
                (c for c in cargoes if c.pool is pool), key=lambda c: key not in c.members
            )
            if not moving:
                remedy = "only what moves can cross a boundary; check 'untransported' and its phase"
                raise refuse(f"'{name}' is not transported", name.span, remedy)
            if moving[0] in found:
                raise refuse(
                    f"'{name}' is in equilibrium with '{found[moving[0]][0]}'",
                    name.span,
                    "keep one",
                )
            found[moving[0]] = key, condition
        return found

    def _here(self, node: Node) -> Node:
        return take(node, self._numbers)

    def _inflow(self, cargo: Cargo) -> Node:
        flow = self._faces.flow(cargo.fluid)
        return self._here(flow) * (-1 if self._is_last else 1) if flow else ZERO

    def _weights(self, cargo: Cargo) -> tuple[Node, Node]:
        """The inward flux is the first times the boundary's ratio less the second times the cell's.

        These follow the exponential profile between the two, so they suit any Peclet number.
        """
        conductance, inflow = self._faces.conductance(cargo), self._inflow(cargo)
        against = self._here(conductance) + _NO_CONDUCTANCE if conductance else ZERO
        if inflow is ZERO:
            return against, against
        if conductance:
            peclet = apply("abs", inflow) / against
            against /= 1 + peclet / 2 + peclet**2 / 6
        return against + where(inflow > 0, inflow, 0.0), against - where(inflow > 0, 0.0, inflow)

    def _open(self, cargo: Cargo, condition: Condition | Inflow | Uptake | None) -> dict[str, Node]:
        """The inward fluxes where no value is held; also finds the ratio on the boundary."""
        inside, inflow, scope = self._inside[cargo], self._inflow(cargo), self._faces.on_faces
        if condition is None or isinstance(condition, Inflow):
            arriving = take(condition.ratio, self._beside) if condition else inside
            leaving = self._faces.at_end(cargo.ratio(self._cells), self._is_last)
            self.ratios[cargo] = where(inflow > 0, arriving, leaving)
            return {"flow": inflow * self.ratios[cargo]}
        if isinstance(condition, Uptake):
            source, velocity = ZERO, condition.velocity
        else:
            source = scope(condition.flux) if condition.flux else ZERO
            velocity = (
                scope.positive(condition.deposition, "a deposition velocity", or_zero=True)
                if condition.deposition
                else ZERO
            )
        source = self._here(source * self._faces.area)
        uptake = self._here(velocity * cargo.fluid.density(scope) * self._faces.area)
        outside, within = self._weights(cargo)
        through = outside + uptake
        self.ratios[cargo] = where(
            through > _NO_CONDUCTANCE, (source + within * inside) / through, inside
        )
        return {"flux": source, "deposition": -uptake * self.ratios[cargo]}

    def _held_ratio(self, cargo: Cargo, key: str, condition: Condition) -> Node:
        """With no cell on the boundary, the water and the equilibria are those beside it."""
        assert condition.value is not None
        cells, scope = self._cells, self._faces.on_faces
        own = cells.amount_of(key, Amount.model_construct(value=condition.value, per=None), ONE)
        if cargo.members != (key,):
            own *= cells.joint_capacity(cargo.members) / cells.joint_capacity([key])
        value = scope(condition.value) / cargo.fluid.density(scope)
        return self._here(value) * take(own, self._beside)

    def _holds(self, values: Mapping[Cargo, tuple[str, Condition]]) -> dict[Pool, Hold]:
        def carried(cargo: Cargo, end: Cells) -> Node:
            return self.ratios[cargo] * cargo.fluid.held_in(end)

        def stated(key: str, given: Amount, end: Cells) -> Node:
            return end.amount_of(key, given)

        holds = {c.pool: Hold(c.members, partial(carried, c)) for c in reversed(self.ratios)}
        for cargo, (key, condition) in values.items():
            given = Amount.model_construct(value=condition.value, per=None)
            holds[cargo.pool] = Hold((key,), partial(stated, key, given))
        return holds
