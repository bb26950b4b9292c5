"""Arrays that record what is done to them, so that an array function becomes an ONNX graph."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper


class Value:
    """The result of an ONNX operation on other values and on NumPy's constants."""

    __array_ufunc__ = None  # NumPy then leaves `constant + value` to this class.

    def __init__(self, operation: str = "", *inputs: Any, **attributes: Any) -> None:
        self.operation, self.inputs, self.attributes = operation, inputs, attributes

    def __array_namespace__(self) -> type["_Functions"]:
        return _Functions

    def __add__(self, other: Any) -> "Value":
        return Value("Add", self, other)

    def __sub__(self, other: Any) -> "Value":
        return Value("Sub", self, other)

    def __mul__(self, other: Any) -> "Value":
        return Value("Mul", self, other)

    def __truediv__(self, other: Any) -> "Value":
        return Value("Div", self, other)

    def __matmul__(self, other: Any) -> "Value":
        return Value("MatMul", self, other)

    def __rsub__(self, other: Any) -> "Value":
        return Value("Sub", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __abs__(self) -> "Value":
        return Value("Abs", self)

    def __lt__(self, other: Any) -> "Value":
        return Value("Less", self, other)

    def __gt__(self, other: Any) -> "Value":
        return Value("Greater", self, other)

    def __and__(self, other: "Value") -> "Value":
        return Value("And", self, other)

    def __getitem__(self, index: tuple[Any, slice | int | np.ndarray]) -> "Value":
        """Indexes the last axis: `[..., start:stop]`, `[..., column]` or `[..., columns]`."""
        _, columns = index
        if not isinstance(columns, slice):
            return Value("Gather", self, columns, axis=-1)
        stop = np.iinfo(np.int32).max if columns.stop is None else columns.stop
        return Value("Slice", self, [columns.start or 0], [stop], [-1])

    def argmax(self, axis: int) -> "Value":
        return Value("ArgMax", self, axis=axis, keepdims=0)

    def all(self, axis: int, keepdims: bool) -> "Value":
        # This opset reduces only numbers.
        return Value("ReduceMin", self.astype(float), axes=[axis], keepdims=int(keepdims)) > 0.0

    def round(self) -> "Value":
        return Value("Round", self)

    def astype(self, dtype: Any) -> "Value":
        whole = np.dtype(dtype).kind == "i"
        return Value("Cast", self, to=TensorProto.INT64 if whole else TensorProto.FLOAT)


class _Functions:
    """The functions of NumPy that a policy uses."""

    @staticmethod
    def tanh(x: Value) -> Value:
        return Value("Tanh", x)

    @staticmethod
    def sin(x: Value) -> Value:
        return Value("Sin", x)

    @staticmethod
    def cos(x: Value) -> Value:
        return Value("Cos", x)

    @staticmethod
    def where(condition: Value, x: Any, y: Any) -> Value:
        return Value("Where", condition, x, y)

    @staticmethod
    def sqrt(x: Value) -> Value:
        return Value("Sqrt", x)

    @staticmethod
    def floor(x: Value) -> Value:
        return Value("Floor", x)

    @staticmethod
    def take(table: np.ndarray, indices: Value, axis: int) -> Value:
        return Value("Gather", table, indices, axis=axis)

    @staticmethod
    def concatenate(values: Sequence[Value], axis: int) -> Value:
        return Value("Concat", *values, axis=axis)

    @staticmethod
    def minimum(x: Value, y: Any) -> Value:
        return Value("Min", x, y)

    @staticmethod
    def maximum(x: Value, y: Any) -> Value:
        return Value("Max", x, y)

    @staticmethod
    def clip(x: Value, low: float, high: float) -> Value:
        return Value("Clip", x, low, high)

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
    names = {value: name for name, value in inputs.items()}

    def name_of(value: Any) -> str:
        if not isinstance(value, Value):
            array = np.asarray(value)
            array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
            constants.append(numpy_helper.from_array(array, f"constant_{len(constants)}"))
            return constants[-1].name
        if value not in names:
            operands = [name_of(each) for each in value.inputs]
            names[value] = f"{value.operation.lower()}_{len(nodes)}"
            node = helper.make_node(value.operation, operands, [names[value]], **value.attributes)
            nodes.append(node)
        return names[value]

    for name, value in outputs.items():
        nodes.append(helper.make_node("Identity", [name_of(value)], [name]))
    return nodes, constants
