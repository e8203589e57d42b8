"""A limit on the host's memory that the threads of one process fill at the same time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class MemoryBudget:
    """A number of bytes that threads reserve parts of, and wait for when too few are left."""

    def __init__(self, total: int) -> None:
        self.total, self._taken, self._changed = total, 0, threading.Condition()

    def rows(self, row_bytes: int) -> int:
        """How many rows of this size to work on at once: a power of two, within half of the budget."""
        return 1 << max((self.total // (2 * row_bytes)).bit_length() - 1, 0)

    @contextmanager
    def taking(self, size: int) -> Iterator[None]:
        """Reserve `size` bytes for this block, and first wait until they are free.

        More than the total is given only to a thread that is alone.
        """
        with self._changed:
            self._changed.wait_for(lambda: not self._taken or self._taken + size <= self.total)
            self._taken += size
        try:
            yield
        finally:
            with self._changed:
                self._taken -= size
                self._changed.notify_all()
