"""`python -m fftagg`, which is the `fftagg` command."""

import sys

from fftagg.cli import main

if __name__ == "__main__":
    sys.exit(main())
