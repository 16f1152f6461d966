"""Lets Ctrl-C reach a kernel that runs without the GIL, on any thread."""

import threading

from cpython.exc cimport PyErr_CheckSignals

cdef object _thread = threading.local()


def watch(stop):
    """Make this thread's kernels give up once the event is set: signals reach only the main one."""
    _thread.stop = stop


cdef int poll() except -1 nogil:
    with gil:
        PyErr_CheckSignals()
        stop = getattr(_thread, "stop", None)
        if stop is not None and stop.is_set():
            raise KeyboardInterrupt
    return 0
