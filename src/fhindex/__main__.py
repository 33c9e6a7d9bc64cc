"""``python -m fhindex``."""

import sys

from fhindex._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
