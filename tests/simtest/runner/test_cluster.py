import asyncio
import json
import socket
import subprocess
import threading
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client

import simtest

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def test_an_outside_cluster_gives_the_same_results_though_it_loses_a_worker(
    toy, run, launch, wait_for, tmp_path
):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    quiet = {"cwd": elsewhere, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    file = elsewhere / "scheduler.json"
    scheduler = launch("-m", "dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", file, **quiet)
    address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
    options = [*LOOPBACK, "--no-nanny", "--nthreads", "1", "--local-directory", elsewhere]
    lost, kept = (launch("-m", "dask", "worker", address, *options, **quiet) for _ in range(2))
    table = toy(model={"pause": 0.02}, replicates=150)

    def when_at_work(worker, victim):
        threading.Thread(target=lambda: wait_for(worker.children) and victim.kill(), daemon=True).start()

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        when_at_work(lost, lost)
        xr.testing.assert_identical(simtest.run(table, scheduler=client), run(table))
        assert client.status == "running"
        assert len(client.nthreads()) == 1
    assert not kept.children()
    # The worker's own folder has neither of these files.
    Path("mine.py").write_text("def fit(data):\n    import toy\n    return toy.plain(data)")
    beside = toy({"use": "mine.py:fit"})
    xr.testing.assert_identical(results := simtest.run(beside, scheduler=address), run(beside))
    assert (results["status"] == "ok").all()

    when_at_work(kept, scheduler)
    with pytest.raises(simtest.InputError, match="scheduler can no longer be reached"):
        simtest.run(table, scheduler=address)
    kept.kill()


def test_a_scheduler_that_does_not_answer_is_named(toy, monkeypatch):
    monkeypatch.setattr("simtest.runner.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(simtest.InputError, match=f"no dask scheduler answers at {address}"):
            simtest.run(toy(), scheduler=address)


def test_a_script_needs_no_main_guard(toy, launch):
    Path("script.py").write_text(
        "import simtest\n"
        "@simtest.estimator(gives=['M'])\n"
        "def two(data, value: float = 2.0):\n"
        "    return simtest.Fit([simtest.Estimate('M', value)])\n"
        f"table = {toy()} | {{'estimators': [{{'use': two}}]}}\n"
        "print(simtest.run(table, workers=1)['estimate'].sum().item())\n"
    )
    assert launch("script.py").communicate() == ("12.0\n", "")


def test_it_runs_inside_an_event_loop_as_in_a_notebook(toy, run):
    async def cell():
        return simtest.run(toy(), workers=1, progress=True)

    xr.testing.assert_identical(asyncio.run(cell()), run(toy()))
