"""Makes sure that a script's drones hear of every way in which the script can end."""

from __future__ import annotations

import contextlib
import signal
import socket
import sys
import threading
from collections.abc import Callable, Collection, Iterator

STOPPED = "the script was stopped"
# `kill` sends the first, and a terminal sends the second when it is closed.
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def signals_as_exits(wake: Callable[[], None] | None) -> Iterator[None]:
    """Turn the signals that would end Python on the spot into SystemExit.

    A signal for which the program has its own handler, or which it ignores, is left alone. Python
    runs a handler only once its main thread runs Python code. So another thread calls `wake`, which
    must end any wait that the main thread is in.
    """
    in_main = threading.current_thread() is threading.main_thread()
    taken = [n for n in _SIGNALS if in_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _exit)
    try:
        with _calling(wake, taken) if wake and taken else contextlib.nullcontext():
            yield
    finally:
        for number in taken:
            if signal.getsignal(number) is _exit:
                signal.signal(number, signal.SIG_DFL)


@contextlib.contextmanager
def signals_put_off() -> Iterator[None]:
    """Run the Python handlers of Ctrl-C and of those signals only after the block has ended."""
    in_main = threading.current_thread() is threading.main_thread()
    found = {number: signal.getsignal(number) for number in (signal.SIGINT, *_SIGNALS)}
    handlers = {n: handler for n, handler in found.items() if in_main and callable(handler)}
    caught: list[int] = []
    for number in handlers:
        signal.signal(number, lambda got, _: caught.append(got))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for got in caught:
            signal.raise_signal(got)


def failure(error: BaseException | None) -> str:
    """Return what an exception means for the script, or "" for none or a plain `sys.exit()`."""
    if error is None or (isinstance(error, SystemExit) and not error.code):
        return ""
    return "the script has failed" if isinstance(error, Exception) else STOPPED


def uncaught() -> BaseException | None:
    """Return the exception that Python is exiting with. In an interactive session there is none."""
    interactive = sys.flags.interactive or hasattr(sys, "ps1")
    return None if interactive else getattr(sys, "last_value", None)


@contextlib.contextmanager
def _calling(wake: Callable[[], None], numbers: Collection[int]) -> Iterator[None]:
    """Call `wake` from a thread on each of these signals, unless asyncio already watches them."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def watch() -> None:
        with reader:
            while got := reader.recv(1):
                if got[0] in numbers:
                    wake()

    threading.Thread(target=watch, daemon=True).start()
    with writer:
        before = signal.set_wakeup_fd(writer.fileno())
        if before != -1:
            signal.set_wakeup_fd(before)
        try:
            yield
        finally:
            if (now := signal.set_wakeup_fd(-1)) != writer.fileno():
                signal.set_wakeup_fd(now)


def _exit(number: int, _: object) -> None:
    raise SystemExit(128 + number)
