"""Zip archives, which are told apart by the files inside them."""

import re
import zipfile
from pathlib import Path

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts import numpy_files, pytorch, zarr_stores
from seail_jax.io.names import listing


def read_zip(path: Path, options: ReadOptions, spec: EnvSpec | None) -> Demonstrations | np.ndarray:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            raise InputError("The file is an Excel workbook. Save it as CSV.")
        if any(name.endswith(".npy") for name in names):
            return numpy_files.read_npz(archive, options, spec)
        if zarr_stores.groups(names):
            return zarr_stores.read_zarr(path, options, spec)
        if (pickle_name := pytorch.find_pickle(archive)) is not None:
            return pytorch.read_archive(archive, pickle_name, options, spec)
    advice = stable_baselines_advice(path, None if spec is None else spec.name)
    contents = listing(names, most=5)
    raise InputError(advice or f"The zip archive holds no NumPy arrays. Its files: {contents}.")


def stable_baselines_advice(path: Path, env: str | None = None) -> str | None:
    """Advice on recording the stable-baselines3 model at `path`, or None for any other file."""
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        if not {"data", "policy.pth"} <= set(archive.namelist()):
            return None
        with archive.open("data") as file:
            # The file names its policy class. PPO and A2C share one, so PPO is the default.
            named = re.search(rb"stable_baselines3\.(sac|td3|dqn)\.policies", file.read(10**6))
    algorithm = named[1].decode().upper() if named else "PPO"
    policy = "lambda o: model.predict(o, deterministic=True)[0]"
    return (
        "The file is a stable-baselines3 model. Record demonstrations from it in Python, with "
        "its own algorithm and environment:\n"
        f"  model = stable_baselines3.{algorithm}.load({str(path)!r})\n"
        f'  seail_jax.save_demonstrations("demos.npz", '
        f'seail_jax.collect({policy}, env="{env or "Hopper-v4"}"))'
    )
