"""The memory that a model's results take, and the refusal of a solve for which there is too little.

A solve keeps the whole state at every output time, S bytes, and computes C bytes of outputs from
it. With N members in a batch, of which W are being solved at once, the most that it holds is

                        while solving           afterwards
    values              (N + 2 W) S             N (S + C)
    derivatives         (N + 3 W + 1) S         (N + 1) (S + C)

as each member in progress has its own copies in the solver's workspace. Outputs that are handed
out by name are copied once more.
"""

from dataclasses import dataclass

from kinetica.assembly.assembly import Assembly
from kinetica.codegen.threads import thread_count
from kinetica.diagnostics import Code, refuse
from kinetica.memory import format_bytes, tightest_limit

_BYTES_PER_NUMBER = 8
_ALWAYS_FITS = 64e6  # bytes; below this, asking the system would take longer than many solves


@dataclass(frozen=True)
class ResultSize:
    """The size of one solve's results: `times` rows of `states` and of `outputs` numbers."""

    times: int
    states: int
    outputs: int
    has_grid: bool
    is_native: bool

    @classmethod
    def of(cls, assembly: Assembly, states: int, is_native: bool) -> "ResultSize":
        """Return the size of this model's results, for which so many states are kept."""
        system = assembly.system
        outputs = sum(output.values.size for output in assembly.outputs.values())
        return cls(system.times.size, states, outputs, assembly.has_grid, is_native)

    def check_named_results(self) -> None:
        """Refuse a single solve, whose outputs are all handed out, if it cannot fit."""
        self._require(max(3 * self.states, self.states + 2 * self.outputs), "")

    def check_batch(self, members: int, is_derivative: bool) -> None:
        """Refuse a batch of solves or of derivatives if it cannot fit."""
        # In a box, the outputs that are species are not copied.
        computed = self.outputs if self.has_grid else max(self.outputs - self.states, 0)
        held, copies = (members + 1, 3) if is_derivative else (members, 2)
        solving = (held + copies * self._solved_at_once(members)) * self.states
        kind = "derivatives" if is_derivative else "solves"
        factor = f" x {members:,} {kind}" if members > 1 else ""
        note = ", with a derivative" if is_derivative and members == 1 else ""
        self._require(max(solving, held * (self.states + computed)), factor + note)

    def _solved_at_once(self, members: int) -> int:
        if self.has_grid or not self.is_native:
            return min(members, thread_count())
        from kinetica.codegen.llvm.program import lanes_for  # llvmlite may be absent or broken

        lanes = lanes_for(members)
        return lanes * min(thread_count(), -(-members // lanes))

    def _require(self, numbers_per_time: int, batch: str) -> None:
        needed = _BYTES_PER_NUMBER * self.times * numbers_per_time
        if needed <= _ALWAYS_FITS or needed <= (limit := tightest_limit()).free_bytes:
            return
        width = max(self.states, self.outputs)
        message = (
            f"the results cannot fit in memory: {self.times:,} times x {width:,} values are "
            f"{format_bytes(_BYTES_PER_NUMBER * self.times * width)}{batch}. The solve needs "
            f"{format_bytes(needed)} with its working copies, and "
            f"{format_bytes(limit.free_bytes)} is free {limit.name}"
        )
        remedy = "ask for fewer output times" + (" or cells" if self.has_grid else "")
        if batch.startswith(" x"):
            remedy += ", or solve fewer at once"
        raise refuse(message, remedy=remedy, code=Code.LIMIT_EXCEEDED)
