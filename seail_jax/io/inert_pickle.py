"""Reading a pickle without importing or calling anything that it names.

Each function or class in it becomes a `Call`, which only records its arguments and state.
`rebuild` then makes arrays, dicts and lists from those records.
"""

import pickle
import re
from collections.abc import Callable
from typing import IO, Any, Self

import numpy as np


class Call:
    """What a pickle would have done with the function or class `name`."""

    name = ""
    arguments: tuple[Any, ...]
    state: Any
    entries: dict[Any, Any]
    items: list[Any]
    was_called: bool

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        call = super().__new__(cls)
        call.arguments, call.state, call.entries, call.items = arguments, None, {}, []
        call.was_called = False
        return call

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self.was_called = True  # Pickle skips this for an instance, such as a named tuple.

    def __call__(self, *arguments: Any) -> "Call":
        return type(self)()  # The pickle calls what another call returned, such as a bound method.

    def __setstate__(self, state: Any) -> None:
        self.state = state
        self.on_state()

    def on_state(self) -> None:
        """Runs once the state is known. `load` may replace it."""

    def __setitem__(self, key: Any, value: Any) -> None:
        self.entries[key] = value

    def append(self, item: Any) -> None:
        self.items.append(item)


class _Unpickler(pickle.Unpickler):
    on_reference: Callable[[Any], None] | None = None
    on_state: Callable[[Call], None] | None = None

    def find_class(self, module: str, name: str) -> type[Call]:
        on_state = self.on_state or Call.on_state
        return type("Call", (Call,), {"name": f"{module}.{name}", "on_state": on_state})

    def persistent_load(self, identifier: Any) -> Any:
        if self.on_reference is not None:
            self.on_reference(identifier)
        return identifier


def load(
    file: IO[bytes],
    on_reference: Callable[[Any], None] | None = None,
    on_state: Callable[[Call], None] | None = None,
) -> Any:
    """The next pickle in `file`, with a `Call` for each object that is not built in.

    A reference to data outside the pickle is left as it is, and shown to `on_reference`.
    `on_state` is shown each call as soon as its state has been read.
    """
    unpickler = _Unpickler(file, encoding="latin1")
    unpickler.on_reference, unpickler.on_state = on_reference, on_state
    try:
        return unpickler.load()
    except (AttributeError, MemoryError) as error:  # A damaged length may ask for terabytes.
        raise pickle.UnpicklingError(repr(error)) from error


def rebuild(content: Any, tensor: Callable[[Call], Any] | None = None) -> tuple[Any, str | None]:
    """`content` as plain values, and the first name in it whose own code would give more.

    An object becomes the dict of its fields, and a named tuple a plain one. Whatever else only its
    own code can make becomes a bare `object()`. `tensor` makes the tensors of PyTorch.
    """
    done: dict[int, Any] = {}  # A pickle may refer to one object many times.
    unread: list[str] = []

    def visit(item: Any) -> Any:
        if not isinstance(item, Call | dict | list | tuple):
            return item
        if id(item) not in done:
            done[id(item)] = None  # What holds itself, as an environment may, ends here.
            done[id(item)] = convert(item)
        return done[id(item)]

    def convert(item: Any) -> Any:
        if isinstance(item, dict):
            return {visit(key): visit(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return type(item)(map(visit, item))
        if tensor is not None and item.name.startswith(("torch._utils.", "torch._tensor.")):
            return tensor(item)
        if item.name.startswith("numpy.") and (array := _numpy_value(item, visit)) is not None:
            return array
        if item.entries or item.items:
            return visit(item.entries or item.items)
        if item.name == "collections.OrderedDict":
            return dict(visit(item.arguments[0])) if item.arguments else {}
        unread.append(item.name)
        if isinstance(item.state, dict):
            return visit(item.state)
        return object() if item.was_called else visit(item.arguments)

    return visit(content), next(iter(unread), None)


def _numpy_value(call: Call, visit: Callable[[Any], Any]) -> Any:
    """Rebuilds an array or scalar. NumPy's own functions are not safe on untrusted arguments."""
    match call.name.rpartition(".")[2], call.arguments, call.state:
        case "scalar", (dtype, data), _:
            values = _values(dtype, data, visit)
            return None if values is None else values[0]
        case "_reconstruct", _, (_, shape, dtype, is_fortran, data):
            order: Any = "F" if is_fortran and not isinstance(data, list) else "C"
        case "_frombuffer", (data, dtype, shape, order), _:
            pass
        case _:
            return None
    values = _values(dtype, data, visit)
    return None if values is None else values.reshape(shape, order=order)


def _values(dtype: Any, data: Any, visit: Callable[[Any], Any]) -> np.ndarray | None:
    if isinstance(data, list):
        return np.fromiter(visit(data), object, len(data))
    if not isinstance(dtype, Call) or not re.fullmatch(r"[biufSU][1-9]\d*", dtype.arguments[0]):
        return None
    if isinstance(data, Call):  # Protocol 2 has no bytes, and spells them as text to encode.
        data = data.arguments[0] if data.arguments else b""
    kind = np.dtype(dtype.arguments[0]).newbyteorder(dtype.state[1])
    return np.frombuffer(data.encode("latin1") if isinstance(data, str) else data, kind).copy()
