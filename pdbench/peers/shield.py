"""Keeping exceptions out of compiled code that aborts the process when a callback raises."""

import signal
import threading
import traceback
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any, Self, TypeVar

T = TypeVar("T")

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)]


class Shield:
    """Holds back the first exception of any callback, and raises it at the end of the `with` block.

    From then on each callback gives a stand-in answer, chosen so that the library ends at once. A signal's
    handler, such as that of Ctrl-C, can raise between callbacks too, so it is held back in the same way.
    """

    def __init__(self) -> None:
        self._held: BaseException | None = None
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = signal.signal(number, partial(self._on_signal, handler))
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self._held is not None:
            raise self._held

    def call(self, function: Callable[..., T], stand_in: T, *arguments: Any) -> T:
        """Return `function(*arguments)`, or `stand_in` once anything has raised."""
        if self._held is None:
            try:
                return _caught(function, arguments)
            except BaseException as error:
                self._hold(error)
        return stand_in

    def _hold(self, error: BaseException) -> None:
        if self._held is None or isinstance(error, KeyboardInterrupt):
            self._held = error

    def _on_signal(self, handler: Callable[..., object], number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            self._hold(error)  # first, in case the function that is interrupted swallows it
            if any(outer.f_code is _caught.__code__ for outer, _ in traceback.walk_stack(frame)):
                raise  # a slow f need not be waited for


def _caught(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    """While this is on the stack, an exception is sure to be caught."""
    return function(*arguments)
