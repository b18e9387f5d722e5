"""`python -m kinetica`, for when the `kinetica` script is not on the PATH."""

import sys

from kinetica.cli import main

if __name__ == "__main__":
    sys.exit(main())
