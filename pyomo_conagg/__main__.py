"""`python -m pyomo_conagg` is the command `conagg`."""

import sys

from .command.main import main

sys.exit(main())
