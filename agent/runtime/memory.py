"""Suit the allocator and the garbage collector to a service that runs for years."""

import ctypes
import gc

_M_ARENA_MAX = -8  # glibc's malloc.h


def share_one_heap() -> None:
    """glibc gives each thread its own, which gains nothing while one runs Python at a time. Call before any starts."""
    if (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)) is not None:
        mallopt(_M_ARENA_MAX, 1)


def search_old_objects_seldom() -> None:
    """A full search costs as much as a hundred assessments, and routine work leaves it nothing to find."""
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, 10 * old)
