"""Working under `ulimit -v` or `ulimit -d`, which count memory that is reserved and never touched.

OpenBLAS retries for ever if it cannot map a buffer, so there must be room before a kernel calls it.
"""

import math
import sys
import threading

_USUAL_STACK = 8 << 20
ARENA_BYTES = 64 << 20
"""What glibc reserves for each thread's heap, if it can."""


def _give_back_free_heap() -> None:
    """glibc keeps up to 64 MB of what an earlier job freed, which would count as used."""
    import ctypes

    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def free_heap() -> int:
    """The bytes that glibc has mapped and could not give back. Arrays may use them, but nothing else can."""
    import ctypes

    class Statistics(ctypes.Structure):
        _fields_ = (
            ("earlier", ctypes.c_size_t * 8),
            ("fordblks", ctypes.c_size_t),
            ("last", ctypes.c_size_t),
        )

    statistics = getattr(ctypes.CDLL(None), "mallinfo2", None)
    if statistics is None:
        return 0
    statistics.restype = Statistics
    return int(statistics().fordblks)


def room() -> float:
    """The bytes that this process may still map."""
    if sys.platform != "linux":
        return math.inf
    import resource

    left = math.inf
    for kind, used in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            import psutil

            _give_back_free_heap()
            left = min(left, limit - getattr(psutil.Process().memory_info(), used))
    return left


def stack_bytes() -> int:
    """The stack of a new thread."""
    chosen = threading.stack_size()
    threading.stack_size(chosen)  # asking has reset it
    if chosen or sys.platform != "linux":
        return chosen or _USUAL_STACK
    import resource

    limit = resource.getrlimit(resource.RLIMIT_STACK)[0]
    return _USUAL_STACK if limit == resource.RLIM_INFINITY else limit
