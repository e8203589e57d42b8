"""A limit on the host's memory that the threads of one process fill at the same time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class MemoryBudget:
    """Bytes that threads take and give back."""

    def __init__(self, total: int) -> None:
        self.total, self._taken, self._changed = total, 0, threading.Condition()

    def rows(self, row_bytes: int) -> int:
        """How many to take at once: a power of two, which leaves room for as many again."""
        return 1 << max((self.total // (2 * row_bytes)).bit_length() - 1, 0)

    @contextmanager
    def taking(self, size: int) -> Iterator[None]:
        """Wait until there is room. More than the total is given only to a thread that is alone."""
        with self._changed:
            self._changed.wait_for(lambda: not self._taken or self._taken + size <= self.total)
            self._taken += size
        try:
            yield
        finally:
            with self._changed:
                self._taken -= size
                self._changed.notify_all()
