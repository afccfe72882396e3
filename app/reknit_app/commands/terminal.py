"""Messages and progress on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from reknit import Progress
from reknit.filling.warmup import is_compiled


def say(message: str) -> None:
    tqdm.write("reknit: " + " ".join(message.splitlines()), sys.stderr)


@contextmanager
def progress_bar(count: int = 1) -> Iterator[Callable[[int, str], Callable[[Progress], None] | None]]:
    """A bar over `count` fills, if there is a terminal. Yields a maker of each fill's callback."""
    if not sys.stderr.isatty():
        yield lambda number, name: None
        return
    with tqdm(total=count, leave=False, miniters=0, bar_format="{percentage:3.0f}% |{bar:30}| {elapsed} {desc}") as bar:
        slow = "" if is_compiled() else " (a method’s first run also compiles it)"

        def callback_for(number: int, name: str) -> Callable[[Progress], None]:
            def show(progress: Progress) -> None:
                bar.set_description_str(
                    f"{f'{number + 1}/{count} {name}: ' * (count > 1)}{progress.stage}{slow}", refresh=False
                )
                bar.update(number + progress.fraction - bar.n)

            return show

        yield callback_for
