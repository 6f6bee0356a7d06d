"""Starting real commands and servers, and waiting on them."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

FARMLAKE = (sys.executable, "-m", "farmlake_cli")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, process, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None, f"{process.args} ended with {process.returncode}"
        assert time.monotonic() < deadline, f"{process.args} took too long"
        time.sleep(0.2)


def wait_for_port(port, process):
    def listening():
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    wait_until(listening, process)


@contextmanager
def started(*command, **options):
    """In a process group of its own, which is killed at the end."""
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            kill(process)


def kill(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def farmlake(*arguments, status=0, **variables):
    done = subprocess.run(
        [*FARMLAKE, *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, **variables},
        timeout=900,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done
