"""Keeping freed memory in the process, where the C library allows it."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8
"""The options of glibc's `mallopt`."""


def keep_freed_memory() -> None:
    """XLA allocates its buffers anew for each call. Faulting their pages in again can double a run's time."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        for option, value in ((_ARENA_MAX, 1), (_MMAP_MAX, 0), (_TRIM_THRESHOLD, 2**29)):
            mallopt(option, value)
