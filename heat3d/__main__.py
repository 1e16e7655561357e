"""python -m heat3d"""

import sys

from .cli import main

sys.exit(main())
