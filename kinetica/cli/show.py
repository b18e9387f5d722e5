"""The command `kinetica show`, which prints a mechanism or a case as equations."""

from typing import Annotated

from typer import Option

from kinetica.cli.options import FileName, Settings, load_file
from kinetica.report.text import printable


def command(
    file: FileName,
    reactions: Annotated[bool, Option("--reactions", help="The reactions: the default.")] = False,
    coefficients: Annotated[
        bool, Option("--coefficients", help="Each rate coefficient, with its value.")
    ] = False,
    odes: Annotated[bool, Option("--odes", help="The rate equation of each species.")] = False,
    jacobian: Annotated[bool, Option("--jacobian", help="The exact Jacobian.")] = False,
    sparsity: Annotated[bool, Option("--sparsity", help="Where the Jacobian is not zero.")] = False,
    species: Annotated[
        list[str] | None,
        Option("--species", metavar="NAME", help="Only this species or family. May be repeated."),
    ] = None,
    latex: Annotated[bool, Option("--latex", help="As LaTeX for amsmath, not as text.")] = False,
    settings: Settings = None,
) -> None:
    """Print reactions, coefficients, ODEs, the Jacobian or its sparsity."""
    from kinetica.report.latex import LatexNotation
    from kinetica.report.listings import Listings
    from kinetica.report.notation import TextNotation

    mechanism, _, assembly = load_file(file, settings)
    listings = Listings(
        mechanism, assembly, LatexNotation(mechanism) if latex else TextNotation(), species or ()
    )
    wanted = {
        listings.reactions: reactions,
        listings.coefficients: coefficients,
        listings.odes: odes,
        listings.jacobian: jacobian,
        listings.sparsity: sparsity,
    }
    for number, part in enumerate([p for p in wanted if wanted[p]] or [listings.reactions]):
        if number:
            print()
        for line in part():
            # Not print_result(), which would go on after the reader has stopped.
            print(printable(line))
