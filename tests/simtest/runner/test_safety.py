import errno
import json
import os
import random
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
import xarray as xr

import simtest
from simtest.runner import folder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
OUT = Path("out")


def snapshot():
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in OUT.rglob("*") if path.is_file()}


def batches():
    return {path: state for path, state in snapshot().items() if path.suffix == ".npz"}


def saved():
    return len(list(OUT.glob("batches/*.npz")))


def alive(processes):
    found = []
    for process in processes:
        try:
            found += [process] * (process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            continue
    return found


def test_a_top_up_adds_only_new_replicates(toy, run):
    table = toy({"trouble": "raise", "at": 150}, vary={"M": [1, 2]})
    first = run(table, 100, out=OUT)
    before = batches()
    xr.testing.assert_identical(run(table, 200, out=OUT), run(table, 200))
    assert before.items() <= batches().items()
    assert min(span.start for _, span, file in folder.batch_files(OUT) if file not in before) == 100
    after = batches()
    xr.testing.assert_equal(run(table | {"timeout": 5}, 100, out=OUT), first)
    assert batches() == after


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda toy: toy(seed=2), "its seed is 1"),
        (lambda toy: toy(model={"sd": 0.2}), "in scenario 'base', sd was 0.1, and is now 0.2"),
        (lambda toy: toy(vary={"M": [3, 4]}), "its scenarios are 'base'"),
        (
            lambda toy: (
                Path("toy.py").write_text(Path("toy.py").read_text().replace("0.5)", "0.6)")) and toy()
            ),
            "in scenario 'base', toy.py has changed",
        ),
    ],
)
def test_another_experiments_folder_is_refused_and_untouched(toy, run, change, why):
    run(toy(), out=OUT)
    before = snapshot()
    with pytest.raises(simtest.InputError, match=f"holds another experiment .{why}"):
        run(change(toy), out=OUT)
    assert snapshot() == before


def test_someone_elses_files_are_never_replaced(toy, run):
    OUT.mkdir()
    (OUT / "summary.csv").write_text("mine")
    with pytest.raises(simtest.InputError, match=r"holds summary\.csv but no run\.json"):
        run(toy(), out=OUT)
    assert list(OUT.iterdir()) == [OUT / "summary.csv"]


def test_a_folder_where_nothing_was_saved_can_be_used_again(toy, run):
    with pytest.raises(simtest.InputError, match="operating model failed"):
        run(toy(model={"fails_in": 0}), 1, out=OUT)
    assert (run(toy(), out=OUT)["status"] == "ok").all()


def test_a_newer_or_damaged_manifest_is_refused(toy, run):
    run(toy(), out=OUT)
    manifest = json.loads((OUT / "run.json").read_text())
    for text, words in ((json.dumps(manifest | {"format_version": 3}), "newer simtest"), ("{", "damaged")):
        (OUT / "run.json").write_text(text)
        with pytest.raises(simtest.InputError, match=words):
            run(toy(), out=OUT)


def test_a_damaged_batch_runs_again(toy, run):
    whole = run(toy(), out=OUT)
    file = next(iter(batches()))
    file.write_bytes(file.read_bytes()[:200])
    with pytest.warns(UserWarning, match="is damaged"):
        xr.testing.assert_identical(run(toy(), out=OUT), whole)


def test_a_full_disk_spoils_no_batch(toy, run, monkeypatch):
    run(toy(), out=OUT)
    before = batches()

    def sync(descriptor):
        if any(OUT.glob("batches/.*.part")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        with pytest.raises(simtest.InputError, match=r"No space left on device.*make room"):
            run(toy(), 12, out=OUT)
    assert batches() == before
    assert not list(OUT.rglob("*.part"))
    xr.testing.assert_identical(run(toy(), 12, out=OUT), run(toy(), 12))


def test_results_that_do_not_fit_on_the_disk_leave_the_earlier_ones(toy, run, command):
    whole = run(toy(), 3000, out=OUT)
    earlier = run(toy(), out=OUT)
    process = command(toy(replicates=3000), "--workers", "1")
    if not hasattr(process, "rlimit"):
        pytest.skip("the size of another process's files cannot be limited here")
    process.rlimit(psutil.RLIMIT_FSIZE, (60_000, 60_000))
    error = process.communicate()[1]
    assert (process.returncode, error.count("\n")) == (2, 1)
    assert "results.nc: cannot be written" in error
    xr.testing.assert_identical(simtest.open_results(OUT), earlier)
    xr.testing.assert_identical(run(toy(), 3000, out=OUT), whole)


def test_killed_runs_and_a_lost_worker_give_the_unbroken_results(toy, run, command, wait_for):
    table = toy(model={"pause": 0.02}, replicates=150, vary={"M": [1, 2]})
    moments = random.Random(1)
    for _ in range(2):
        process, before = command(table, "--workers", "1"), saved()
        wait_for(lambda before=before: saved() > before)
        time.sleep(moments.uniform(0, 0.5))
        children = process.children()
        process.kill()
        assert process.wait() == -signal.SIGKILL
        wait_for(lambda children=children: not alive(children))
    process, before = command(table, "--workers", "1"), saved()
    wait_for(lambda: saved() > before)
    process.children()[0].kill()
    output, error = process.communicate()
    assert process.returncode == 0, error
    assert "report.html" in output
    assert all((OUT / name).stat().st_size for name in folder.OUTPUTS[:4])
    xr.testing.assert_equal(simtest.open_results(OUT), run(table))


def test_a_busy_run_keeps_to_loopback_and_its_folder_and_stops_at_ctrl_c(toy, run, command, wait_for):
    table = toy({"trouble": "hang", "at": 5})
    process = command(table, "--workers", "1", start_new_session=True)
    wait_for(lambda: sum(len(span) for _, span, _ in folder.batch_files(OUT)) >= 4)
    family = [process, *process.children(recursive=True)]
    sockets = [connection for member in family for connection in member.net_connections()]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    with pytest.raises(simtest.InputError, match="in use by another run"):
        run(table, out=OUT)
    os.killpg(process.pid, signal.SIGINT)
    error = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "run the same command again to resume" in error
    assert "Traceback" not in error
    assert len(family) == 2
    assert not alive(family)


def test_a_hung_fit_takes_with_it_a_program_that_left_its_group(toy, run, tmp_path, wait_for):
    Path("outer.py").write_text(
        "import pathlib, subprocess\n"
        "def outer(data):\n"
        "    program = subprocess.Popen(['sleep', '300'], start_new_session=True)\n"
        f"    pathlib.Path({str(tmp_path / 'pid')!r}).write_text(str(program.pid))\n"
        "    program.wait()\n"
    )
    assert run(toy({"use": "outer.py:outer"}, timeout=1.5), 1)["status"].item() == "timeout"
    pid = int(Path("pid").read_text())
    wait_for(lambda: not alive(process for process in psutil.process_iter() if process.pid == pid))
