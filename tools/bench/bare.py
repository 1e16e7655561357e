"""The least that any numba program pays at start-up: the import, and one cached function."""

import numba


@numba.njit(cache=True)
def double(number: int) -> int:
    return 2 * number


if __name__ == "__main__":
    double(1)
