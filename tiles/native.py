"""A pyFFTW plan as a C function, so that compiled code can run it without taking the GIL.

A tile's FFTs last tens of microseconds, which is less than handing the GIL between threads costs.
"""

from __future__ import annotations

import ctypes
import re
from functools import cache
from pathlib import Path
from typing import Any

import pyfftw

_Execute = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


class NativeCall:
    """`addresses` are of a C function and of its one argument. They hold while this object lives."""

    def __init__(self, plan: Any) -> None:
        self._plan = plan
        self._callback = _Execute(lambda _: plan.execute())  # right on any pyFFTW, but slower
        function = execute_nogil() or ctypes.cast(self._callback, ctypes.c_void_p).value
        assert function is not None
        self.addresses = (function, id(plan))


@cache
def execute_nogil() -> int | None:
    """The address of FFTW.execute_nogil, from pyFFTW's Cython interface as its .pxd declares it."""
    try:
        declarations = Path(pyfftw.__file__).with_name("pyfftw.pxd").read_text("utf-8")
        table = pyfftw.FFTW.__pyx_vtable__
    except (OSError, AttributeError):
        return None
    body = declarations.partition("\ncdef class FFTW:")[2]
    methods = re.findall(r"^ +cp?def (.*\(self\b.*?)\s*$", body, re.MULTILINE)
    wanted = "void execute_nogil(self) noexcept nogil"
    if wanted not in methods:
        return None
    signature = ctypes.PYFUNCTYPE(
        ctypes.POINTER(ctypes.c_void_p), ctypes.py_object, ctypes.c_char_p
    )
    functions = signature(("PyCapsule_GetPointer", ctypes.pythonapi))(table, None)
    return int(functions[methods.index(wanted)])
