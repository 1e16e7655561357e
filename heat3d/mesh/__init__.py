"""Geometry and topology: what is true of a mesh whatever problem is solved on it."""
