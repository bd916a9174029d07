"""``python -m plumewatch``."""

import sys

from plumewatch.cli import main

if __name__ == "__main__":
    sys.exit(main())
