"""The running platform, as its user meets it: commands, passwords and HTTP."""

import ipaddress
import json
import os
import shlex
import subprocess
import sys
import time
from contextlib import suppress
from functools import cached_property

import psutil
import requests

from infra.settings import PlatformSettings
from tests.jobs.processes import farmlake, free_port

_SQL_CLIENT = """
import json, sys
from pyspark.sql import SparkSession
rows = SparkSession.builder.getOrCreate().sql(sys.argv[1]).collect()
print(json.dumps([row.asDict() for row in rows]))
"""


def free_ports():
    """Lines for `[platform]`."""
    names = [name for name in PlatformSettings.model_fields if name.endswith("_port")]
    ports = set()
    while len(ports) < len(names):
        ports.add(free_port())
    return "\n".join(f"{name} = {port}" for name, port in zip(names, ports, strict=True))


class Stack:
    def __init__(self, config, **variables):
        self.home = config.parent / "platform"
        self.variables = {"FARMLAKE_CONFIG": str(config), **variables}
        self.processes = set()
        self.addresses = set()
        """Every address that one of those processes has been seen to listen on."""

    def farmlake(self, *words, **options):
        return farmlake(*words, **{**self.variables, **options}).stdout

    @cached_property
    def exports(self):
        lines = self.farmlake("platform", "env").splitlines()
        return dict(shlex.split(line)[1].split("=", 1) for line in lines)

    @cached_property
    def services(self):
        rows = json.loads(self.farmlake("platform", "status", "--format", "json"))
        return {row["service"]: row for row in rows}

    def secret(self, name):
        return (self.home / "secrets" / name).read_text()

    @cached_property
    def _token(self):
        login = {"username": "admin", "password": self.secret("airflow-password")}
        url = f"{self.services['airflow-ui']['address']}/auth/token"
        return requests.post(url, json=login, timeout=120).json()["access_token"]

    def airflow(self, path):
        url = f"{self.services['airflow-ui']['address']}/api/v2/{path}"
        answer = requests.get(url, headers={"Authorization": f"Bearer {self._token}"}, timeout=120)
        answer.raise_for_status()
        return answer.json()

    def mlflow(self, path):
        url = f"{self.services['mlflow']['address']}/api/2.0/mlflow/{path}"
        return requests.get(url, auth=("admin", self.secret("mlflow-password")), timeout=120).json()

    def sql(self, query):
        """In a process of its own: a Connect session changes pyspark for the whole process."""
        client = [sys.executable, "-c", _SQL_CLIENT, query]
        environment = os.environ | {"SPARK_REMOTE": self.exports["FARMLAKE_SQL_URL"]}
        return json.loads(subprocess.check_output(client, env=environment, timeout=600))

    def tasks(self, state):
        return self.airflow(f"dags/~/dagRuns/~/taskInstances?state={state}")["task_instances"]

    def running(self, dag):
        return [task for task in self.tasks("running") if task["dag_id"] == f"farmlake_{dag}"]

    def wait_until(self, condition, every=0.2, seconds=1200):
        """Watches the ports meanwhile, and gives up when a task has failed for good."""
        deadline, next_look = time.monotonic() + seconds, 0
        while not condition():
            if time.monotonic() > next_look:
                assert not self.tasks("failed"), f"see {self.home / 'airflow' / 'logs'}"
                assert time.monotonic() < deadline
                self.look()
                next_look = time.monotonic() + 8
            time.sleep(every)

    def look(self):
        supervisor = psutil.Process(int((self.home / "supervisord.pid").read_text()))
        for process in (supervisor, *supervisor.children(recursive=True)):
            self.processes.add(process)
            with suppress(psutil.NoSuchProcess):
                self.addresses |= {
                    each.laddr for each in process.net_connections("tcp") if each.status == "LISTEN"
                }

    def exposed(self):
        def is_loopback(text):
            address = ipaddress.ip_address(text)
            return (getattr(address, "ipv4_mapped", None) or address).is_loopback

        return {address for address in self.addresses if not is_loopback(address.ip)}

    def kill(self, service):
        """The service's own process, under its two keepers."""
        (inner,) = psutil.Process(self.services[service]["pid"]).children()
        min(inner.children(), key=psutil.Process.create_time).kill()


def alive(processes):
    def runs(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return [process for process in processes if runs(process)]
