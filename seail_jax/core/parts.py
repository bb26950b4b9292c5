"""A flat vector made of named parts, in NumPy, JAX or the values of an ONNX graph."""

import itertools
from collections.abc import Mapping
from typing import Any

from seail_jax.core.columns import numbered


class Parts:
    """The names and widths of the parts, in order.

    >>> parts = Parts(height=1, gyro=3)
    >>> parts["gyro"], parts.size, parts.column_names[:2]
    (slice(1, 4, None), 4, ['height', 'gyro[0]'])
    """

    def __init__(self, **widths: int) -> None:
        ends = list(itertools.accumulate(widths.values(), initial=0))
        self._slices = dict(zip(widths, map(slice, ends, ends[1:]), strict=True))
        self.widths, self.size = widths, ends[-1]
        self.column_names = [n for name, width in widths.items() for n in numbered(name, width)]

    def __getitem__(self, name: str) -> slice:
        return self._slices[name]

    def split(self, vector: Any) -> dict[str, Any]:
        """From `[..., size]` to each part, `[..., width]`."""
        return {name: vector[..., columns] for name, columns in self._slices.items()}

    def join(self, parts: Mapping[str, Any]) -> Any:
        """The inverse of `split`. It ignores empty parts, and any further entries."""
        ordered = [parts[name] for name, width in self.widths.items() if width]
        return ordered[0].__array_namespace__().concatenate(ordered, axis=-1)
