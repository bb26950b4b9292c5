"""`seail export`."""

import dataclasses

from seail_jax.cli.clips import ClipFlags
from seail_jax.cli.flags import parse
from seail_jax.cli.policies import PolicyFlags
from seail_jax.core.errors import InputError
from seail_jax.core.text import say


@dataclasses.dataclass(frozen=True, kw_only=True)
class Export(ClipFlags, PolicyFlags):
    """Write a policy as one ONNX graph, from raw observations to actions within bounds."""

    out: str = "policy.onnx"
    """The .onnx file to write."""
    stream: bool = False
    """For a --motion run: leave the clips out, and take the poses to follow as an input."""

    needs_sound_policy = True


def main(arguments: list[str]) -> None:
    flags = parse(Export, "export", arguments)
    if not flags.out.lower().endswith(".onnx"):
        raise InputError(f"--out must name an .onnx file, not {flags.out}.")
    policy, path = flags.load(), flags.output_file(flags.out)
    from seail_jax.export.policies import write_onnx
    from seail_jax.export.robots import write_robot_onnx
    from seail_jax.runs.simulators import moved
    from seail_jax.tracking.task import Tracking

    flags.check_clips(policy.spec)
    if flags.stream and (flags.motion or not policy.spec.clips):
        raise InputError("--stream needs a run that was trained with --motion, and takes no clips.")
    if policy.spec.clips:
        task = flags.robot_task(flags.run, policy.spec, flags.point)
        assert isinstance(task, Tracking)
        inputs = write_robot_onnx(path, moved(policy, task), task, flags.stream)
        say(f"Wrote {path}: {', '.join(inputs)} to targets and next_memory")
        return
    write_onnx(path, policy)
    action = ", ".join(["batch", *map(str, policy.spec.action_shape)])
    width = len(policy.spec.policy_columns) or policy.spec.observation_size
    say(f"Wrote {path}: observation [batch, {width}] to action [{action}]")
