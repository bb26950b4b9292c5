"""Turning a dataclass into a command's flags."""

import typing
from typing import Any, Literal, TypeVar

import tyro
from tyro.constructors import ConstructorRegistry, PrimitiveConstructorSpec, PrimitiveTypeInfo

from seail_jax.errors import InputError

Command = TypeVar("Command")

_REGISTRY = ConstructorRegistry()


def parse(kind: type[Command], name: str, arguments: list[str], default: Any = None) -> Command:
    return tyro.cli(
        kind,
        prog=f"seail {name}",
        args=arguments,
        default=tyro.MISSING_NONPROP if default is None else default,
        registry=_REGISTRY,
    )


@_REGISTRY.primitive_rule
def _special_types(info: PrimitiveTypeInfo) -> PrimitiveConstructorSpec | None:
    if info.type == dict[str, tuple[float, ...]]:
        return PrimitiveConstructorSpec(
            nargs="*",
            metavar="NAME=V1,V2 [NAME=V1,V2 ...]",
            instance_from_str=_sweep,
            is_instance=lambda value: isinstance(value, dict),
            str_from_instance=lambda grid: [f"{k}={','.join(map(str, grid[k]))}" for k in grid],
        )
    if info.type_origin is Literal:
        # Any word passes here, so that the config's own check can suggest the nearest name.
        return PrimitiveConstructorSpec(
            nargs=1,
            metavar="{" + ",".join(typing.get_args(info.type)) + "}",
            instance_from_str=lambda words: words[0],
            is_instance=lambda value: isinstance(value, str),
            str_from_instance=lambda value: [value],
        )
    return None


def _sweep(words: list[str]) -> dict[str, tuple[float, ...]]:
    grid = {}
    for word in words:
        name, _, values = word.replace("--", "", 1).partition("=")
        name = name.replace("-", "_")
        if name in grid:
            raise InputError(f"--sweep names {name} twice.")
        try:
            grid[name] = tuple(map(float, values.split(",")))
        except ValueError as error:
            raise InputError(f"Write --sweep as trpo.max-kl=0.01,0.03, not {word!r}.") from error
    return grid
