"""Progress on standard error."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from numba.core import event

from reknit import Progress
from reknit_app.commands.messages import printable, say

if TYPE_CHECKING:
    from tqdm import tqdm

COMPILING = "compiling Reknit for this computer; this takes a while, but each part is compiled only once"
LAYOUT = "{percentage:3.0f}% |{bar:30}| {elapsed} {desc}"


class ProgressBar:
    """The progress of several fills, which may run at once. It shows nothing unless it is given a `line`."""

    def __init__(self, count: int, line: "tqdm[None] | None") -> None:
        self._fractions, self._line = [0.0] * count, line
        self._compiled = 0
        self._lock = threading.Lock()

    def callback(self, number: int, name: str) -> Callable[[Progress], None] | None:
        """The progress callback for one of the fills, or None if no bar is shown."""
        count = len(self._fractions)
        label = f"{number + 1}/{count} {printable(name)}: " * (count > 1)
        return None if self._line is None else lambda now: self.show(number, now.fraction, label + now.stage)

    def show(self, number: int, fraction: float, text: str) -> None:
        """Say how far one of the fills is."""
        if self._line is not None:
            with self._lock:
                self._fractions[number] = fraction
                self._line.update(sum(self._fractions) - self._line.n)
                if text != self._line.desc:  # Redraw now, since the next report may be seconds away.
                    self._line.set_description_str(text)

    def compiling(self) -> None:
        """Say that one more kernel is being compiled, since a fill reports nothing meanwhile."""
        self._compiled += 1
        if self._line is not None:
            self._line.set_description_str(
                f"Compiling for this computer (only once, usually under 30 s): part {self._compiled}"
            )
        elif self._compiled == 1 and sys.stderr is sys.__stderr__:  # Without a terminal, the log explains the wait.
            say(COMPILING)


class _CompileListener(event.Listener):  # type: ignore[misc]  # Numba ships no types
    """Numba tells it of each real compilation, and not of kernels that come from the cache."""

    def __init__(self, bar: ProgressBar) -> None:
        self._bar = bar

    def on_start(self, _: object) -> None:
        self._bar.compiling()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def progress_bar(count: int = 1) -> Iterator[ProgressBar]:
    """A bar over `count` fills, drawn if there is a terminal."""
    with ExitStack() as stack:
        line = None
        if sys.stderr.isatty():
            from tqdm import tqdm

            line = stack.enter_context(tqdm(total=count, leave=False, miniters=0, bar_format=LAYOUT))
        bar = ProgressBar(count, line)
        stack.enter_context(event.install_listener("numba:compile", _CompileListener(bar)))
        yield bar
