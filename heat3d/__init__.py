"""Finite-element heat conduction, after Kengo Nakajima's heat3D."""

__version__ = "1.0.0"
