"""Stop a command on a signal, even if a library swallows the exception."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_received: list[BaseException] = []


class Terminated(BaseException):
    """SIGTERM or SIGHUP has arrived, as when a scheduler ends a job. Its argument is the signal."""


def stop_if_signalled() -> None:
    """Raise the exception of a signal that has arrived within `raising_on_signals`.

    Python ignores an exception that is raised in a destructor, and netCDF4 catches some others.
    """
    if _received:
        raise _received[0]


@contextmanager
def raising_on_signals() -> Iterator[None]:
    """Turn SIGTERM and SIGHUP into exceptions, as Ctrl-C is, so that partial files are removed."""

    def stop(number: int, _: object) -> None:
        _received.append(KeyboardInterrupt() if number == signal.SIGINT else Terminated(number))
        stop_if_signalled()

    numbers = [signal.SIGTERM] if threading.current_thread() is threading.main_thread() else []
    if numbers and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        numbers.append(signal.SIGINT)
    hang_up = getattr(signal, "SIGHUP", None)
    if numbers and hang_up and signal.getsignal(hang_up) is signal.SIG_DFL:  # Not under nohup.
        numbers.append(hang_up)
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        _received.clear()
