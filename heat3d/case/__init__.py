"""The case file: its schema, its formulas, and what it selects in a mesh."""
