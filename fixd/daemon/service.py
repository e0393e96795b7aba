"""Living as a system service: one daemon a site, systemd's notifications, and a log that cannot block."""

import fcntl
import logging
import os
import queue
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from fixd.errors import FixdError
from fixd.pipeline.site import Site


@contextmanager
def sole_owner(site: Site) -> Iterator[None]:
    """Locks on the site file and the storage folder themselves, which need no writing and end with the process."""
    with ExitStack() as stack:
        if site.storage:
            with suppress(OSError):
                site.storage.mkdir(parents=True, exist_ok=True)
        for path in filter(None, (site.path, site.storage)):
            try:
                handle = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FixdError(f"{path}: another fixd is already running on this site. Stop that one first.") from None
            except OSError:
                continue  # the recorder raises the alarm
        yield


def notify(message: str) -> None:
    """sd_notify(3). Outside systemd it does nothing."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


class BackgroundLog(logging.Handler):
    """Writes to standard error on a thread, so that a stalled journal cannot stall the fixes."""

    def __init__(self) -> None:
        super().__init__()
        stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
        self.setFormatter(logging.Formatter(stamp + "%(levelname)s %(message)s"))
        self._texts: queue.Queue[str | None] = queue.Queue(1000)
        self._thread = threading.Thread(target=self._write, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._texts.put_nowait(self.format(record))

    def _write(self) -> None:
        while (text := self._texts.get()) is not None:
            with suppress(OSError):
                os.write(2, f"{text}\n".encode(errors="replace"))

    def close(self) -> None:
        with suppress(queue.Full):
            self._texts.put_nowait(None)
        self._thread.join(1)
        super().close()
