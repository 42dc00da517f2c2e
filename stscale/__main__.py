"""`python -m stscale`."""

import sys

from stscale.cli import main

if __name__ == "__main__":
    sys.exit(main())
