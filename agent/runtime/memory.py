"""Suit the allocator and the garbage collector to a service that runs for years."""

import ctypes
import gc

_M_ARENA_MAX = -8  # glibc's malloc.h


def share_one_heap() -> None:
    """glibc gives each thread its own, which gains nothing while one runs Python at a time. Call before any starts."""
    if (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)) is not None:
        mallopt(_M_ARENA_MAX, 1)


def exempt_loaded_code() -> None:
    """Spare the garbage collector all that exists by now. It lasts for ever, and was most of each full search."""
    gc.collect()
    gc.freeze()
