"""`python -m mcbench`."""

import sys

from mcbench.cli import main

if __name__ == "__main__":
    sys.exit(main())
