"""Names for the entries of MuJoCo's arrays, from the names in a model."""

import mujoco

from seail_jax.core.columns import numbered

_FREE, _BALL = mujoco.mjtJoint.mjJNT_FREE.value, mujoco.mjtJoint.mjJNT_BALL.value
_QUATERNION, _SPIN = [".qw", ".qx", ".qy", ".qz"], [".wx", ".wy", ".wz"]
_POSITIONS = {_FREE: [".x", ".y", ".z", *_QUATERNION], _BALL: _QUATERNION}
_VELOCITIES = {_FREE: [".vx", ".vy", ".vz", *_SPIN], _BALL: _SPIN}


def entry_names(model: mujoco.MjModel, field: str, shape: tuple[int, ...]) -> list[str]:
    """Those of the flattened `MjData` field, such as `qpos[hip]` or `cvel[torso.3]`."""
    if field in ("qpos", "qvel") or field.startswith("qfrc_"):
        suffixes = _POSITIONS if field == "qpos" else _VELOCITIES
        return [
            f"{field}[{model.joint(joint).name or joint}{suffix}]"
            for joint, kind in enumerate(model.jnt_type)
            for suffix in suffixes.get(int(kind), [""])
        ]
    if len(shape) == 2:  # A row for each body.
        bodies = [model.body(body).name or body for body in range(model.nbody)]
        return [f"{field}[{body}.{index}]" for body in bodies for index in range(shape[1])]
    return numbered(field, shape[0])
