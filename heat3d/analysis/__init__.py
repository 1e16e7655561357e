"""Newton's method and time stepping, as loops around the routines."""
