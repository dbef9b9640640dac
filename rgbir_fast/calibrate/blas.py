"""Keep linear algebra on one thread while many small problems are solved."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """NumPy and SciPy each bring a pool of threads, and the idle one spins against the busy one."""
    from threadpoolctl import threadpool_limits

    import_module("scipy.linalg")  # only a library that is loaded can be limited
    with threadpool_limits(1, "blas"):
        yield
