"""How the solvers' kernels are compiled.

None of them allocates, so none needs numba's counting of references to arrays, which would cost
a third of the time of a product.
"""

from ..compiled import Kernel, kernel


def lean_kernel(function: Kernel) -> Kernel:
    """a·b + c may round once. The order of the sums stays as written."""
    return kernel(function, fastmath={"contract": True}, _nrt=False)


def inner_kernel(function: Kernel) -> Kernel:
    """A part of lean kernels, which Python does not call."""
    options = {"forceinline": True, "no_cpython_wrapper": True}
    return kernel(function, fastmath={"contract": True}, _nrt=False, **options)


def summing_kernel(function: Kernel) -> Kernel:
    """Its sums may run in vector lanes. Their order then depends on their length alone."""
    return kernel(function, fastmath={"contract": True, "reassoc": True}, _nrt=False)
