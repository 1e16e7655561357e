"""Numbers, formulas and tables, each as a `Value` that checks its own results."""

from .records import Value


def constant(key: str, number: float) -> Value:
    number = float(number)
    return Value(key, frozenset(), lambda _: number)
