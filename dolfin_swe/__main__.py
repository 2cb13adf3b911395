"""`python -m dolfin_swe` is `dolfin-swe`."""

import sys

from dolfin_swe.app.cli.main import main

sys.exit(main())
