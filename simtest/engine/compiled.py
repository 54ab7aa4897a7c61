"""Formulas as machine code: compiled once for each machine and shape of data, and run on the caller's thread.

Tracing a formula's higher derivatives takes seconds, and tracing the formula itself a fraction of one. So code
is stored under a fingerprint of the formula as JAX sees it, with its helpers and constants, and no edit to any
of them can meet old code.
"""

import math
import os
import pickle
import re
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache, cached_property, wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import numpy as np
from jax._src.config import persistent_cache_min_compile_time_secs
from jax.experimental.scheduling_groups import xla_metadata_call
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.extend.core import jaxpr_as_fun
from jaxlib import lapack, xla_client

from simtest.engine import cache as disk
from simtest.engine.bindings import Bindings
from simtest.engine.kernels import joinable

P = ParamSpec("P")
T = TypeVar("T")
Tree: TypeAlias = Any  # arrays, in any nest of dicts and tuples

OPTIONS: dict[str, str | bool] = {"xla_cpu_multi_thread_eigen": False}
_STARTING = threading.Lock()


class Code:
    """The programs that are made from one formula, for one shape of its arguments.

    `witness(*arguments)` must show all of the formula that they use, and `facts` all else that they depend on.
    """

    def __init__(self, witness: Callable[..., Tree], arguments: tuple[Tree, ...], facts: Hashable) -> None:
        self._witness, self._facts = witness, facts
        self._shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), arguments)
        self._programs: dict[Hashable, jax.stages.Compiled] = {}

    def run(self, name: Hashable, function: Callable[..., Tree], *arguments: Tree) -> Tree:
        """64-bit floats are on for the call only, which leaves the user's own JAX as it was."""
        with jax.enable_x64(True):
            if name not in self._programs:
                self._programs[name] = self._program(name, function, arguments)
            result = self._programs[name](*arguments)
        return np.asarray(result) if isinstance(result, jax.Array) else jax.tree.map(np.asarray, result)

    @cached_property
    def _fingerprint(self) -> str:
        traced = _jit(self._witness).trace(*self._shapes)
        # The module has every constant, and the jaxpr has what only acts on derivatives, such as stop_gradient.
        steps = re.sub(r"0x[0-9a-f]+", "", str(traced.jaxpr))
        return disk.key(traced.lower().as_text(), steps, traced.out_tree, self._facts)

    def _program(
        self, name: Hashable, function: Callable[..., Tree], arguments: tuple[Tree, ...]
    ) -> jax.stages.Compiled:
        entry, (device,) = disk.key(self._fingerprint, name, signature(arguments)), _place().device_set
        if stored := disk.read(entry):
            with suppress(Exception):  # whatever is wrong with an entry, it is compiled again
                code, taken, given = pickle.loads(stored)
                return deserialize_and_load(code, taken, given, device.client, [device])  # type: ignore[attr-defined]
        # Code that has been through JAX's own cache cannot be stored again, so it is kept out of that.
        with persistent_cache_min_compile_time_secs(math.inf):
            program = _compile(_jit(function), arguments)
        with suppress(Exception):  # as for a formula that calls back into Python
            disk.write(entry, pickle.dumps(serialize(program)))
        return program


class ByShape:
    """The code of some formulas for each shape of data, which is dropped when one of them has been edited."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Code] = {}
        self._bindings: Bindings | None = None

    def watch(self, *formulas: object) -> None:
        if self._bindings is None or not self._bindings.hold():
            self._made, self._bindings = {}, Bindings(*formulas)

    def get(
        self, witness: Callable[..., Tree], arguments: tuple[Tree, ...], facts: Hashable, use: Hashable = ""
    ) -> Code:
        """As `Code`. `use` tells apart the formulas that are kept here."""
        key = use, facts, signature(arguments)
        if key not in self._made:
            self._made[key] = Code(witness, arguments, facts)
        return self._made[key]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return ByShape, ()  # another process makes its own


def compiled(formula: Callable[P, T]) -> Callable[P, T]:
    """A JAX formula as a function from NumPy arrays to NumPy arrays, in 64 bits, for use outside a likelihood."""
    codes = ByShape()

    def call(given: Tree) -> T:
        return formula(*given[0], **given[1])

    @wraps(formula)
    def run(*arguments: P.args, **named: P.kwargs) -> T:
        leaves, nest = jax.tree.flatten((arguments, named))
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):  # called by another formula
            return formula(*arguments, **named)
        given = jax.tree.unflatten(nest, map(np.asarray, leaves))
        codes.watch(formula)
        return codes.get(call, (given,), ()).run("", call, given)

    return run


def signature(arguments: Tree) -> Hashable:
    leaves, nest = jax.tree.flatten(arguments)
    return nest, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


def uploaded(arrays: Tree) -> Tree:
    """Data in the form in which programs take them quickest. `jax.device_put` costs as much as a small fit."""
    place = _place()
    devices = list(place.device_set)

    def upload(leaf: object) -> jax.Array:
        array = np.asarray(leaf)
        return xla_client.batched_device_put(
            _shaped(array.shape, array.dtype), place, [array], devices, True, enable_x64=True
        )

    return jax.tree.map(upload, arrays)


@cache
def _shaped(shape: tuple[int, ...], dtype: np.dtype) -> jax.core.ShapedArray:
    with jax.enable_x64(True):
        return jax.core.ShapedArray(shape, dtype)


def _compile(function: jax.stages.Wrapped, arguments: tuple[Tree, ...]) -> jax.stages.Compiled:
    traced = function.trace(*arguments)
    if joinable(traced.jaxpr.jaxpr):
        with suppress(jax.errors.JaxRuntimeError):
            whole = xla_metadata_call(
                jaxpr_as_fun(traced.jaxpr), xla_cpu_small_call="true", inlineable="false"
            )
            joined = _jit(lambda *given: traced.out_tree.unflatten(whole(*jax.tree.leaves(given))))
            return joined.lower(*arguments).compile(OPTIONS | {"xla_cpu_experimental_ynn_fusion_type": ""})
    return traced.lower().compile(OPTIONS)


def _jit(function: Callable[..., Tree]) -> jax.stages.Wrapped:
    def simtest_program(
        *arguments: Tree,
    ) -> Tree:  # the name is in the key of JAX's cache, so none is found there
        return function(*arguments)

    return jax.jit(simtest_program, in_shardings=_place(), out_shardings=_place())


def _place() -> jax.sharding.Sharding:
    with _STARTING:
        return _processor()


@cache
def _processor() -> jax.sharding.Sharding:
    """A client of the engine's own, without threads that spin. The user's JAX keeps its devices and threads."""
    before = os.environ.get("PJRT_NPROC")
    os.environ["PJRT_NPROC"] = "1"  # the only way to size a client's pool
    try:
        client = xla_client.make_cpu_client(asynchronous=False, num_devices=1)
    finally:
        if before is None:
            del os.environ["PJRT_NPROC"]
        else:
            os.environ["PJRT_NPROC"] = before
    lapack.prepare_lapack_call("potrf_ffi", np.dtype(float))  # lowering would, but stored code is not lowered
    return jax.sharding.SingleDeviceSharding(client.local_devices()[0])  # type: ignore[attr-defined]
