#!/usr/bin/env python3
"""Run mgcube from a checkout, without installing heat3d."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from heat3d.cli import mgcube_main

    sys.exit(mgcube_main())
