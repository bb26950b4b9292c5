"""Names for the entries of MuJoCo's arrays, from the names in a model."""

import mujoco

from seail_jax.core.columns import numbered
from seail_jax.robot.joints import POSITION_AXES, VELOCITY_AXES


def entry_names(model: mujoco.MjModel, field: str, shape: tuple[int, ...]) -> list[str]:
    """Those of the flattened `MjData` field, such as `qpos[hip]` or `cvel[torso.3]`."""
    if field in ("qpos", "qvel") or field.startswith("qfrc_"):
        axes = POSITION_AXES if field == "qpos" else VELOCITY_AXES
        return [
            f"{field}[{model.joint(joint).name or joint}{axis and '.'}{axis}]"
            for joint, kind in enumerate(model.jnt_type)
            for axis in axes.get(int(kind), [""])
        ]
    if len(shape) == 2:  # A row for each body.
        bodies = [model.body(body).name or body for body in range(model.nbody)]
        return [f"{field}[{body}.{index}]" for body in bodies for index in range(shape[1])]
    return numbered(field, shape[0])
