import subprocess
import sys

import simtest
from simtest import registry


def test_every_public_name_loads():
    assert all(callable(getattr(simtest, name)) for name in simtest.__all__)


def test_every_entry_point_loads_under_its_own_name():
    for group, find in [
        (registry.ESTIMATORS, registry.find_estimator),
        (registry.OPERATING_MODELS, registry.find_operating_model),
    ]:
        assert [find(name).name for name in registry.names(group)] == registry.names(group)


def test_importing_everything_changes_no_global_setting():
    script = """
import importlib, os, pkgutil, jax, matplotlib, numpy

def state():
    return dict(jax.config.values), dict(dict.items(matplotlib.rcParams)), numpy.geterr(), numpy.get_printoptions()

before = state()
def load(name):
    for module in pkgutil.iter_modules(getattr(importlib.import_module(name), "__path__", [])):
        if module.name not in ("__main__", "builtin"):
            load(f"{name}.{module.name}")

for top in ("simtest", "simtest.builtin.operating_models", "simtest.builtin.estimators"):
    load(top)
print([key for old, new in zip(before, state()) for key in old if old[key] is not new[key] and old[key] != new[key]])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
