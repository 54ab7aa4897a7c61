"""Whether a program can be one kernel.

XLA runs a program as many kernels, and hands some to another thread. For small arrays that costs as much as the
arithmetic. Only plain steps can be joined, so all others keep the usual way.
"""

import math

from jax.extend.core import Jaxpr, jaxprs_in_params

LARGEST = 20_000  # elements in any array
PLAIN = frozenset(
    """abs add add_any and broadcast_in_dim concatenate convert_element_type copy custom_jvp_call div dot_general
    eq exp expm1 ge gt integer_pow iota jit le log log1p logistic lt max min mul ne neg not or pad pow reduce_sum
    rem reshape select_n sign slice split sqrt square squeeze stop_gradient sub tanh transpose""".split()  # noqa: SIM905
)


def joinable(program: Jaxpr) -> bool:
    return all(
        step.primitive.name in PLAIN
        and all(math.prod(value.aval.shape) <= LARGEST for value in (*step.invars, *step.outvars))  # type: ignore[attr-defined]
        and all(map(joinable, jaxprs_in_params(step.params)))
        for step in program.eqns
    )
