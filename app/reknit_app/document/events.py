"""How the document tells of its changes without Qt."""

from collections.abc import Callable
from typing import Generic, ParamSpec

Arguments = ParamSpec("Arguments")


class Event(Generic[Arguments]):
    """Calls its listeners at once, in the order in which they were connected."""

    def __init__(self) -> None:
        self._listeners: list[Callable[Arguments, object]] = []

    def connect(self, listener: Callable[Arguments, object]) -> None:
        """Call the listener at each `emit`, until `disconnect_all`."""
        self._listeners.append(listener)

    def disconnect_all(self) -> None:
        """Forget the listeners."""
        self._listeners.clear()

    def emit(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> None:
        """Call the listeners."""
        for listener in self._listeners:
            listener(*arguments, **keywords)
