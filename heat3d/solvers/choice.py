"""What each method costs, and which of them `auto` takes."""


def memory_needed(rows: int, entries: int, method: str) -> float:
    """Bytes for the matrix and its solver, roughly. `entries` counts those off the diagonal."""
    return 12 * entries + 64 * rows + (6 * entries + 120 * rows) * (method != "diag")
