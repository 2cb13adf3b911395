"""`python -m dolfin_swe` is `dolfin-swe`."""

import sys

from dolfin_swe.cli.main import main

sys.exit(main())
