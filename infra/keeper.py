"""Run a service so that none of its processes outlives it.

supervisord watches one process. When that is killed, its children stay: MLflow's keeps the port,
and the scheduler's go on with a task that its successor starts again.
"""

import ctypes
import os
import signal
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NoReturn

import psutil

GRACE_SECONDS = 10
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
_STOP = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}
_AWAITED = {*_STOP, signal.SIGCHLD}


def keep(command: Sequence[str], environment: Mapping[str, str]) -> NoReturn:
    """Two keepers, one inside the other, so that either clears up if the other is killed."""
    prctl = ctypes.CDLL(None).prctl
    signal.pthread_sigmask(signal.SIG_BLOCK, _AWAITED)
    prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    child = os.fork()
    if child == 0:
        prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        prctl(_PR_SET_PDEATHSIG, signal.SIGTERM, 0, 0, 0)
        try:
            child = os.posix_spawn(command[0], list(command), environment, setsigmask=())
        except OSError as error:
            os.write(2, f"cannot run {command[0]}: {error.strerror}\n".encode())
            os._exit(127)
    status = _wait(child)
    _kill_descendants()
    os._exit(status if status >= 0 else 128 - status)


def _wait(child: int) -> int:
    deadline = None
    while deadline is None or time.monotonic() < deadline:
        received = signal.sigtimedwait(_AWAITED, 1)
        if received and received.si_signo in _STOP and deadline is None:
            deadline = time.monotonic() + GRACE_SECONDS
            os.kill(child, signal.SIGTERM)
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == child:
                return os.waitstatus_to_exitcode(ended[1])
    return -signal.SIGKILL


def _kill_descendants() -> None:
    while left := psutil.Process().children(recursive=True):
        for process in left:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        with suppress(ChildProcessError):
            os.wait()


if __name__ == "__main__":
    keep(sys.argv[1:], os.environ)
