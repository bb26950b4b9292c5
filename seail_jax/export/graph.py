"""Arrays that record what is done to them, so that an array function becomes an ONNX graph."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper


def _operation(name: str) -> Callable[..., "Value"]:
    """A function that records the ONNX operation `name` on its arguments."""
    return lambda *inputs: Value(name, *inputs)


class Value:
    """The result of an ONNX operation on other values and on NumPy's constants."""

    __array_ufunc__ = None  # NumPy then leaves `constant + value` to this class.

    def __init__(self, operation: str = "", *inputs: Any, **attributes: Any) -> None:
        self.operation, self.inputs, self.attributes = operation, inputs, attributes

    def __array_namespace__(self) -> type["_Functions"]:
        return _Functions

    __add__ = __radd__ = _operation("Add")
    __mul__ = __rmul__ = _operation("Mul")
    __sub__ = _operation("Sub")
    __truediv__ = _operation("Div")
    __matmul__ = _operation("MatMul")
    __abs__ = _operation("Abs")
    __lt__ = _operation("Less")
    __gt__ = _operation("Greater")
    __and__ = _operation("And")
    round = _operation("Round")

    def __rsub__(self, other: Any) -> "Value":
        return Value("Sub", other, self)

    def __getitem__(self, index: tuple[Any, slice | int | np.ndarray]) -> "Value":
        """Indexes the last axis: `[..., start:stop]`, `[..., column]` or `[..., columns]`."""
        _, columns = index
        if not isinstance(columns, slice):
            return Value("Gather", self, columns, axis=-1)
        stop = np.iinfo(np.int32).max if columns.stop is None else columns.stop
        return Value("Slice", self, [columns.start or 0], [stop], [-1])

    def argmax(self, axis: int) -> "Value":
        return Value("ArgMax", self, axis=axis, keepdims=0)

    def max(self, axis: int, keepdims: bool) -> "Value":
        return Value("ReduceMax", self, axes=[axis], keepdims=int(keepdims))

    def reshape(self, *shape: int) -> "Value":
        return Value("Reshape", self, shape)

    def all(self, axis: int, keepdims: bool) -> "Value":
        # This opset reduces only numbers.
        return Value("ReduceMin", self.astype(float), axes=[axis], keepdims=int(keepdims)) > 0.0

    def astype(self, dtype: Any) -> "Value":
        whole = np.dtype(dtype).kind == "i"
        return Value("Cast", self, to=TensorProto.INT64 if whole else TensorProto.FLOAT)


class _Functions:
    """The functions of NumPy that a policy uses. They are called on the class itself."""

    tanh = _operation("Tanh")
    sin = _operation("Sin")
    cos = _operation("Cos")
    exp = _operation("Exp")
    sqrt = _operation("Sqrt")
    floor = _operation("Floor")
    minimum = _operation("Min")
    maximum = _operation("Max")
    clip = _operation("Clip")
    where = _operation("Where")

    @staticmethod
    def take(table: np.ndarray | Value, indices: Value | int, axis: int) -> Value:
        return Value("Gather", table, indices, axis=axis)

    @staticmethod
    def concatenate(values: Sequence[Value], axis: int) -> Value:
        return Value("Concat", *values, axis=axis)

    @staticmethod
    def zeros_like(x: Value) -> Value:
        return x * 0.0

    @staticmethod
    def stack(values: Sequence[Value], axis: int) -> Value:
        return Value("Concat", *(Value("Unsqueeze", x, [axis]) for x in values), axis=axis)


def nodes_and_constants(
    inputs: Mapping[str, Value], outputs: Mapping[str, Value]
) -> tuple[list[onnx.NodeProto], list[TensorProto]]:
    """All that the named `outputs` depend on, in an order in which it can run."""
    nodes: list[onnx.NodeProto] = []
    constants: list[TensorProto] = []
    names: dict[Any, str] = {value: name for name, value in inputs.items()}

    def name_of(value: Any) -> str:
        if not isinstance(value, Value):
            array = np.asarray(value)
            array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64, copy=False)
            content = array.dtype, array.shape, hashlib.sha256(array.tobytes()).digest()
            if content not in names:  # A table of clips is used several times, and stored once.
                names[content] = f"constant_{len(constants)}"
                constants.append(numpy_helper.from_array(array, names[content]))
            return names[content]
        if value not in names:
            operands = [name_of(each) for each in value.inputs]
            names[value] = f"{value.operation.lower()}_{len(nodes)}"
            node = helper.make_node(value.operation, operands, [names[value]], **value.attributes)
            nodes.append(node)
        return names[value]

    for name, value in outputs.items():
        nodes.append(helper.make_node("Identity", [name_of(value)], [name]))
    return nodes, constants
