"""Users call their own files estimators.py and operating_models.py, as we do our folders."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
ESTIMATORS = """
import simtest

def seven():
    return 7.0

@simtest.estimator(gives=["K"])
def mine(data):
    return simtest.Fit([simtest.Estimate("K", seven())])
"""
OPERATING_MODELS = """
import simtest

@simtest.operating_model
def theirs(settings: simtest.Settings, streams):
    return simtest.simulate("skipjack", {"releases.number": 2000})
"""
SCRIPT = """
import subprocess, sys
from pathlib import Path

import estimators, operating_models, simtest, simtest.results
from distributed import Client, LocalCluster
from simtest.cli.new import new
from simtest.registry import built_in

new(Path("copied"), like="fabens")
uses = ["fabens", estimators.mine, "copied.py:copied"]
study = {"operating_model": {"preset": operating_models.theirs}, "estimators": [{"use": use} for use in uses]}
expected = simtest.fit("fabens", simtest.simulate(operating_models.theirs)[0]).get("K").estimate

def check(**where):
    results = simtest.run(study, replicates=1, **where)
    assert (results["status"] == "ok").all(), simtest.results.failures(results)
    table = simtest.results.summary_table(simtest.summarise(results))
    K = table.query("quantity == 'K'").set_index("estimator")["mean_estimate"]
    assert K["mine"] == 7 and K["copied"] == K["fabens"] and abs(K["fabens"] / expected - 1) < 1e-6, K

check(workers=1)

# This worker starts in another folder, and so cannot import the user's files.
here = "127.0.0.1"
loopback = dict(host=here, protocol="tcp://", dashboard_address=f"{here}:0", scheduler_kwargs={"dashboard": False})
with LocalCluster(n_workers=0, **loopback) as cluster, Client(cluster) as client:
    options = ["--host", here, "--dashboard-address", f"{here}:0", "--no-dashboard", "--no-nanny", "--nthreads", "1"]
    command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, *options]
    worker = subprocess.Popen(command, cwd="../elsewhere")
    try:
        client.wait_for_workers(1, timeout=300)
        check(scheduler=client)
    finally:
        worker.kill()
print(built_in("fabens")[0])
"""


def source_of_built_ins(python, tmp_path):
    """Run the user's script, which says where it found a built-in."""
    (tmp_path / "elsewhere").mkdir()
    (work := tmp_path / "work").mkdir()
    for name, text in {
        "estimators": ESTIMATORS,
        "operating_models": OPERATING_MODELS,
        "script": SCRIPT,
    }.items():
        (work / f"{name}.py").write_text(text)
    done = subprocess.run([python, "script.py"], cwd=work, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return Path(done.stdout.splitlines()[-1]).resolve()


def test_a_script_beside_files_of_our_names_runs_built_ins(tmp_path):
    assert source_of_built_ins(sys.executable, tmp_path).is_file()


@pytest.mark.slow
@pytest.mark.parametrize("editable", [True, False], ids=["editable", "wheel"])
def test_so_it_does_after_a_fresh_install(editable, tmp_path):
    home = tmp_path / "venv"
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    python, packages = Path(paths["scripts"], "python"), Path(paths["purelib"])
    # The libraries are borrowed. Python reads no .pth file in their folder, so this checkout stays out of sight.
    (packages / "libraries.pth").write_text(str(Path(np.__file__).parents[1]))

    def pip(command, *arguments):
        subprocess.run(
            [python, "-m", "pip", command, "--quiet", "--no-deps", *arguments], cwd=home, check=True
        )

    if editable:
        pip("install", "--ignore-installed", "--editable", ROOT)
    else:
        pip("wheel", ROOT)
        pip("install", "--target", packages, *home.glob("*.whl"))
        assert not {"estimators", "operating_models"} & {path.name for path in packages.iterdir()}
    folder = ROOT if editable else packages / "simtest" / "builtin"
    assert source_of_built_ins(python, tmp_path).is_relative_to(folder.resolve() / "estimators")
