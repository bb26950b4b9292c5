"""Pickled demonstrations. They are run only when the user allows it, and joblib's never are."""

import pickle
from pathlib import Path

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts import robot_logs
from seail_jax.demos.layouts.objects import from_objects
from seail_jax.io import inert_pickle, joblib_files
from seail_jax.io.limits import check_pickle_allowed, check_size


def read_pickle(
    path: Path, options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations | np.ndarray:
    is_for_robot = spec is not None and spec.robot is not None
    advice = " If it is a motion clip, pass it to --motion instead." if is_for_robot else ""
    check_pickle_allowed("The file is a pickle", options, advice)
    check_size(path.stat().st_size, options)
    try:
        with path.open("rb") as file:
            content = pickle.load(file, encoding="latin1")
    except (ImportError, AttributeError) as error:
        raise InputError(f"The pickle needs code that is not installed: {error}.") from error
    return from_objects(content, options, spec)


def read_joblib(
    path: Path, options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations | np.ndarray:
    content = inert_pickle.rebuild(joblib_files.load(path, options))
    robot_logs.refuse_named_clips(content)
    return from_objects(content, options, spec)
