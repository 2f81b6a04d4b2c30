"""A real Dask scheduler with two workers, all on the loopback interface."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from lotsmith.data import InputError
from lotsmith.data.generators import generate_catalogue
from lotsmith.solvers.batch import solve_catalogue
from lotsmith.solvers.comparison import compare
from lotsmith.solvers.parallel import cluster
from tests.comparison_support import has_ended, processes_at_the_gate, wait_until, without_measurements
from tests.lot_sizing_support import EXAMPLE

distributed = pytest.importorskip("distributed")

INSTANCES = {"generate": "lot_sizing", "count": 4, "parameters": {"periods": 8}}


@pytest.fixture
def scheduler(tmp_path):
    """Its address, and its workers' processes by id."""
    contact = tmp_path / "scheduler.json"
    private = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        contact,
    ]

    with ExitStack() as stack:

        def start(program, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *private, *options]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path) for _ in range(2)]
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, {worker.pid: worker for worker in workers}


def test_a_cluster_that_loses_a_worker_gives_the_local_results(gated_plugin, scheduler, tmp_path, monkeypatch):
    address, workers = scheduler
    study = {"methods": ["gated", "big_m"]}
    local = compare(INSTANCES, workers=1, **study)

    (tmp_path / "gate").touch()
    with ThreadPoolExecutor(1) as thread:
        remote = thread.submit(compare, INSTANCES, scheduler=address, results=tmp_path / "rows.jsonl", **study)
        children = processes_at_the_gate(tmp_path)
        workers.pop(children[0].ppid()).kill()
        assert without_measurements(remote.result().rows) == without_measurements(local.rows)
    assert {row.status for row in local.rows} == {"optimal"}
    assert len((tmp_path / "rows.jsonl").read_text().splitlines()) == 12
    wait_until(lambda: all(map(has_ended, children)), seconds=10)

    catalogue = generate_catalogue(30, 12)
    catalogue.demand[4, 2] = -1
    assert solve_catalogue(catalogue, scheduler=address).to_dict() == solve_catalogue(catalogue).to_dict()

    def interrupt(done, total):
        if done:
            children[:] = processes_at_the_gate(tmp_path)
            raise KeyboardInterrupt

    (tmp_path / "gate").touch()
    with pytest.raises(KeyboardInterrupt):
        compare(INSTANCES | {"seed": 2, "count": 1}, methods="gated", scheduler=address, progress=interrupt)
    wait_until(lambda: all(map(has_ended, children)), seconds=20)

    workers.popitem()[1].kill()
    monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0.1)
    with pytest.raises(InputError, match="has had no worker"):
        compare(EXAMPLE, methods="recursion", scheduler=address)


def test_an_unreachable_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            compare(EXAMPLE, methods="recursion", scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}")


def test_without_dask_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install 'dask\[distributed\]'"):
        solve_catalogue(generate_catalogue(1), scheduler="never used")
