"""Turning a dataclass into a command's flags."""

import dataclasses
import itertools
import json
import sys
import typing
from collections.abc import Iterator
from typing import Any, Literal, TypeVar

import tyro
from tyro.constructors import ConstructorRegistry, PrimitiveConstructorSpec, PrimitiveTypeInfo

from seail_jax.cli.short_help import short_help
from seail_jax.config.bounds import ByName
from seail_jax.config.parsing import checked, flatten
from seail_jax.config.settings import Clips, ImitationSettings, RunSettings
from seail_jax.core.errors import InputError, unknown_name

Command = TypeVar("Command")

_REGISTRY = ConstructorRegistry()


def parse(kind: type[Command], name: str, arguments: list[str]) -> Command:
    if "--help-all" in arguments:
        arguments = ["--help"]
    elif {"-h", "--help"} & set(arguments) and (text := short_help(name)):
        print(text)
        sys.exit(0)
    # With many similar names, tyro's own suggestions can leave out the nearest.
    known = {"--help", *_flags_of(kind)}
    for word in itertools.takewhile(lambda word: word != "--", arguments):
        flag = word.partition("=")[0]
        if flag.startswith("--") and flag.replace("_", "-") not in known:
            raise unknown_name("flag", flag, known)
    command = tyro.cli(kind, prog=f"seail {name}", args=arguments, registry=_REGISTRY)
    groups = {key: value for key, value in vars(command).items() if _is_group(key, value)}
    checked(ImitationSettings(), groups)  # tyro knows their types, but not their ranges.
    return command


def chosen_settings(settings: RunSettings, arguments: list[str]) -> dict[str, Any]:
    """Those of the parsed `settings` that have a flag among `arguments`."""
    words = (word.partition("=")[0].replace("-", "_") for word in arguments)
    named = {word[2:].replace(".no_", ".") for word in words if word.startswith("__")}
    return {name: value for name, value in flatten(settings).items() if name in named}


def _is_group(name: str, value: Any) -> bool:
    """Whether a field is such as `clip`. A job's whole `settings` are checked by its config."""
    return dataclasses.is_dataclass(value) and name != "settings"


def _flags_of(kind: type, prefix: str = "--") -> Iterator[str]:
    for field, hint in typing.get_type_hints(kind).items():
        name = field.replace("_", "-")
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            yield from _flags_of(hint, prefix if field == "settings" else f"{prefix}{name}.")
        else:
            yield from (prefix + name, f"{prefix}no-{name}")[: 1 + (hint is bool)]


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
    if info.type == dict[str, Any]:
        return PrimitiveConstructorSpec(
            nargs=1,
            metavar="JSON",
            instance_from_str=lambda words: _json(words[0]),
            is_instance=lambda value: isinstance(value, dict),
            str_from_instance=lambda value: [json.dumps(value)],
        )
    if info.type in (str | tuple[str, ...] | None, Clips):
        return PrimitiveConstructorSpec(
            nargs="*",
            metavar="FILE [FILE ...]",
            instance_from_str=lambda words: None if words == ["None"] else tuple(words),
            is_instance=lambda value: isinstance(value, str | tuple | None),
            str_from_instance=lambda value: (
                list(value) if isinstance(value, tuple) else [str(value)]
            ),
        )
    if ByName in typing.get_args(info.type):
        return PrimitiveConstructorSpec(
            nargs="*",
            metavar="FLOAT|NAME=FLOAT ...",
            instance_from_str=_number_or_text,
            is_instance=lambda value: isinstance(value, float | str | None),
            str_from_instance=lambda value: str(value).split(),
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


def _number_or_text(words: list[str]) -> float | str | None:
    text = " ".join(words)
    return None if text == "None" else text if "=" in text else float(text)


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        example = json.dumps({"g": 3.7})
        raise InputError(
            f"Write --env-kwargs as JSON, such as '{example}', not {text!r}."
        ) from error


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
