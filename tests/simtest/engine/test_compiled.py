import importlib
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from simtest.engine import Likelihood, Parameter, compiled, log_mean_alive

CENTRE = np.arange(50.0)


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """A list that grows with each, over an empty cache."""
    module, done = importlib.import_module("simtest.engine.compiled"), []
    original = module._compile
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(module, "_compile", lambda *given: (done.append(1), original(*given))[1])
    return done


def helper(x):
    return (x - CENTRE) ** 2


def squares(p, data):
    return helper(p["x"])


def estimate(model=None):
    return (model or Likelihood(squares)).fit({"x": Parameter(0.0)}, {}).values["x"]


def test_a_formula_is_compiled_once_and_a_damaged_entry_once_more(compilations, tmp_path):
    assert [estimate(), estimate()] == pytest.approx([24.5, 24.5])
    assert len(compilations) == 1
    (entry,) = (tmp_path / "cache" / "simtest-engine").iterdir()
    code = bytearray(entry.read_bytes())
    code[len(code) // 2] ^= 1
    entry.write_bytes(code)
    assert [estimate(), estimate()] == pytest.approx([24.5, 24.5])
    assert len(compilations) == 2


def test_a_cache_that_cannot_be_written_is_harmless(compilations, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert estimate() == pytest.approx(24.5)


@pytest.mark.parametrize("same_model", [False, True])
def test_an_edit_to_a_helper_or_a_constant_never_meets_old_code(compilations, monkeypatch, same_model):
    model = Likelihood(squares) if same_model else None
    assert estimate(model) == pytest.approx(24.5)
    monkeypatch.setitem(globals(), "CENTRE", np.where(CENTRE == 25, 75, CENTRE))
    assert estimate(model) == pytest.approx(25.5)
    monkeypatch.setitem(globals(), "helper", lambda x: (2 * x - CENTRE) ** 2)
    assert estimate(model) == pytest.approx(12.75)


def test_an_edit_that_only_changes_derivatives_never_meets_old_code(compilations):
    def error(held):
        model = Likelihood(lambda p, data: p["x"] ** 2 / 2, lambda p, data: {"y": p["x"] + held(p["x"])})
        return model.fit({"x": Parameter(1.0)}, {}).estimates("y")[0].se

    assert [error(lambda x: x), error(jax.lax.stop_gradient)] == pytest.approx([2, 1])


def test_a_second_process_compiles_nothing_and_its_settings_stay(tmp_path):
    script = """
import os, jax, jax.numpy as jnp, numpy as np
from simtest.engine import compiled
events, before = [], (dict(os.environ), dict(jax.config.values))
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
root = compiled(jnp.linalg.cholesky)(4 * np.eye(3))
print(root.trace(), any("backend_compile" in e for e in events), before == (dict(os.environ), dict(jax.config.values)))
"""
    plain = {name: value for name, value in os.environ.items() if "JAX" not in name and "NPROC" not in name}
    plain["XDG_CACHE_HOME"] = str(tmp_path)
    said = [subprocess.check_output([sys.executable, "-c", script], env=plain, text=True) for _ in range(2)]
    assert said == ["6.0 True True\n", "6.0 False True\n"]


def test_a_fit_uses_one_blas_thread_and_gives_the_others_back():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    def look(first):
        during.append(threads())
        return []

    during = []
    with threadpool_limits(2):
        Likelihood(squares).fit({"x": Parameter(0.0)}, {}, alternatives=look)
        assert (during, threads()) == ([{1}], {2})


def test_the_mean_share_alive_and_its_derivatives_match_quadrature():
    Z, time = np.array([0, 1e-9, 0.029, 0.031, 1, 20]), np.polynomial.legendre.leggauss(40)
    alive = np.exp(-np.outer(Z, (time[0] + 1) / 2)) * time[1] / 2
    mean, square = (alive @ ((time[0] + 1) / 2) ** k / alive.sum(axis=1) for k in (1, 2))
    slope = jax.grad(log_mean_alive)
    found = compiled(jax.vmap(lambda Z: jnp.array([log_mean_alive(Z), slope(Z), jax.grad(slope)(Z)])))(Z)
    np.testing.assert_allclose(found.T, [np.log(alive.sum(axis=1)), -mean, square - mean**2], atol=1e-11)
