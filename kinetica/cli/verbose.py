"""The option `--verbose`, which every command has. It prints where the time went."""

import inspect
import time
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from kinetica.cli.terminal import print_message
from kinetica.timing import take_timings

_Verbose = Annotated[bool, typer.Option("-v", "--verbose", help="Print where the time went.")]
_NOTICEABLE_SECONDS = 0.005


def with_verbose_option(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with that option added to its own."""

    @wraps(command)
    def timed_command(*, verbose: bool, **options: Any) -> None:
        take_timings()  # They may be those of an earlier command in this process.
        start = time.perf_counter()
        try:
            command(**options)
        finally:
            if verbose:
                _print_timings(take_timings(), time.perf_counter() - start)

    own = inspect.signature(command)
    option = inspect.Parameter(
        "verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Verbose
    )
    signature = own.replace(parameters=[*own.parameters.values(), option])
    timed_command.__signature__ = signature  # type: ignore[attr-defined]
    timed_command.__annotations__ = {**command.__annotations__, "verbose": _Verbose}
    return timed_command


def _print_timings(timings: dict[str, float], total: float) -> None:
    from kinetica.cache import describe_cache

    shown = {name: seconds for name, seconds in timings.items() if seconds >= _NOTICEABLE_SECONDS}
    shown |= {"other imports and work": max(total - sum(shown.values()), 0.0), "in all": total}
    for activity, seconds in shown.items():
        print_message(f"{seconds:8.2f} s  {activity}")
    print_message(describe_cache())
