import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.infra.stack import alive
from tests.jobs.processes import started

KEEPER = (sys.executable, "-m", "infra.keeper")
# The helper leaves the process group, as an Airflow task does.
SERVICE = ("/bin/sh", "-c", "setsid sh -c 'echo ready; exec sleep 60' & wait")


@pytest.mark.parametrize(
    ("depth", "sent"),
    [(0, signal.SIGTERM), (0, signal.SIGKILL), (1, signal.SIGKILL), (2, signal.SIGKILL)],
    ids=["stopped", "outer keeper killed", "inner keeper killed", "service killed"],
)
def test_no_process_outlives_its_service(depth, sent):
    with started(*KEEPER, *SERVICE, stdout=subprocess.PIPE) as keeper:
        assert keeper.stdout.readline() == b"ready\n"
        chain = [psutil.Process(keeper.pid)]
        for _ in range(3):
            chain += chain[-1].children()
        assert len(chain) == 4
        chain[depth].send_signal(sent)
        deadline = time.monotonic() + 30
        while alive(chain) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not alive(chain)


@pytest.mark.parametrize(("command", "status"), [(("/bin/sh", "-c", "exit 7"), 7), (("/no",), 127)])
def test_the_services_status_is_passed_on(command, status):
    assert subprocess.run([*KEEPER, *command], check=False).returncode == status
