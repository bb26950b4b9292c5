"""Which of a program's inputs can change each of its outputs, read from its trace."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax.extend.core import JaxprEqn, Literal

# The names of the inputs that a value depends on. Any value that may not be 0 has the name "".
Causes = frozenset[str]

ZERO: Causes = frozenset()
CONSTANT: Causes = frozenset([""])

_PRODUCTS = {"mul", "dot_general"}
# These give 0 if all their operands are 0. A loss without a weight has such a gradient.
_LINEAR = {
    *("add", "add_any", "sub", "neg", "reduce_sum", "convert_element_type", "copy"),
    *("broadcast_in_dim", "reshape", "squeeze", "transpose", "slice", "pad"),
    *("concatenate", "split", "stack", "unstack"),
}
_CALLS = {"jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call"}


def output_causes(program: Any, inputs: Sequence[Causes]) -> list[Causes]:
    """The causes of each output of a jaxpr, from those of each input. It may name too many."""
    jaxpr = getattr(program, "jaxpr", program)
    known = dict(zip(jaxpr.invars, inputs, strict=True))

    def read(variable: Any) -> Causes:
        if isinstance(variable, Literal):
            return CONSTANT if np.any(variable.val) else ZERO
        return known.get(variable, CONSTANT)

    for equation in jaxpr.eqns:
        results = _apply(equation, [read(variable) for variable in equation.invars])
        known.update(zip(equation.outvars, results, strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def joined(causes: Sequence[Causes]) -> Causes:
    """Those of a value that is made of all these."""
    return ZERO.union(*causes)


def _apply(equation: JaxprEqn, operands: list[Causes]) -> list[Causes]:
    name, params, count = equation.primitive.name, equation.params, len(equation.outvars)
    if name in _CALLS:
        return output_causes(params.get("jaxpr") or params["call_jaxpr"], operands)
    if name == "scan":
        return _scan(params, operands, count)
    if name == "cond":
        branches = [output_causes(branch, operands[1:]) for branch in params["branches"]]
        return [joined([operands[0], *results]) for results in zip(*branches, strict=True)]
    if name == "is_finite":  # The guard against divergence looks at every value of a state.
        return [CONSTANT]
    if (name in _PRODUCTS and ZERO in operands) or (name == "div" and not operands[0]):
        return [ZERO]
    if name == "select_n" and not joined(operands[1:]):
        return [ZERO]
    if name == "scatter-add" and not operands[2]:  # It adds zeros, at whatever indices.
        return operands[:1]
    return [joined(operands if name in _LINEAR else [CONSTANT, *operands])] * count


def _scan(params: Any, operands: list[Causes], count: int) -> list[Causes]:
    start, size = params["num_consts"], params["num_carry"]
    fixed, carry, rows = operands[:start], operands[start : start + size], operands[start + size :]
    if not params["length"]:
        return carry + [CONSTANT] * (count - size)
    while True:
        results = output_causes(params["jaxpr"], [*fixed, *carry, *rows])
        grown = [joined(pair) for pair in zip(carry, results, strict=False)]
        if grown == carry:
            return carry + results[size:]
        carry = grown
