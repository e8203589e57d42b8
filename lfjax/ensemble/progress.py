"""Progress bars on standard error, shown only inside `show_progress`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_display: ContextVar["Progress | None"] = ContextVar("progress", default=None)


@contextmanager
def show_progress() -> Iterator[None]:
    """Show a bar for each long step inside this block, on a terminal or in a notebook.

    Returns:
        A context manager, which gives no value.

    Examples:
        >>> with lfjax.show_progress():
        ...     lfjax.solve_comet_members(lfjax.comet_priors().sample(100))
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    hidden = not (console.is_terminal or console.is_jupyter)
    with Progress(
        *columns, console=console, transient=True, disable=hidden, redirect_stdout=False
    ) as display:
        token = _display.set(display)
        try:
            yield
        finally:
            _display.reset(token)


@contextmanager
def task(label: str | None) -> Iterator[Callable[[float], None]]:
    """Show a progress bar during this block, unless `label` is None.

    It yields a function, to call with the share of the work that is done.
    """
    display = _display.get()
    if display is None or label is None:
        yield lambda share: None
        return
    bar = display.add_task(label, total=1.0)
    try:
        yield lambda share: display.update(bar, completed=share)
    finally:
        display.remove_task(bar)
