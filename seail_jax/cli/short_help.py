"""What `seail train --help` and `seail expert --help` print: the flags that most people need."""

from seail_jax.config.runs import Config, ExpertConfig

_TRAIN = """\
usage: seail train --env ENV --out FOLDER [OPTIONS]

Learn a policy from demonstrations, with several seeds in one job.

examples:
  # Imitate the expert that is bundled for this task.
  seail train --env HalfCheetah-v4 --out runs/cheetah
  # Imitate your own recording.
  seail train --env Hopper-v4 --demos hopper.npz --pairs 1000 --out runs/hopper
  # Teach a robot a gait, from a motion clip.
  seail train --env scene.xml --motion trot.txt --out runs/trot
  # Teach a robot from a recording of its states.
  seail train --env robot.xml --demos walk.csv --robot.hidden-positions 2 \\
      --robot.min-height 0.1 --out runs/robot
  # Continue a run that was stopped, and make it longer.
  seail train --out runs/cheetah --resume --steps 1000000

what to learn:
  --env ENV             A task such as Hopper-v4, any Gymnasium id, or an MJCF file.
  --env-kwargs JSON     Arguments for gymnasium.make.
  --demos FILE ...      Demonstrations, or a policy to record. Built-in tasks bring their own.
  --motion FILE ...     Motion clips or capture, or folders of them, for a robot to follow.
  --pairs N             Pairs to learn from. Default: all in your files, or else {c.pairs}.

how to learn:
  --method NAME         seail, gail, bc, or another method. Default: {c.method},
                        or gail with --motion.
  --learner NAME        What improves the policy: trpo, ppo, sac or model. Default: {c.learner},
                        or model with --motion.
  --preset NAME         fast, paper (the paper's settings), wide (for a GPU) or manipulation.
                        Default: {c.preset}, or manipulation if your recording looks like it.
  --sweep NAME=A,B ...  Run every seed with each of these values, such as trpo.max-kl=0.01,0.03.

for a robot with --motion:
  --start-from RUN            Begin with the networks of a run that has learnt other clips.
  --robot.steer               Follow a commanded forward speed, sideways speed and yaw rate.
  --randomize.strength X      How much the simulated robots vary; 0 turns that off. Default: 1.
  --clip.start S, --clip.end S  Use only this part of the clip, in seconds.
  --clip.fps N                The clip's frames a second, if its file does not say.
  --clip.robot FILE           Another robot that the clip was made for. It is retargeted.

for a robot with --demos:
  --robot.hidden-positions N  Leave the first N positions out of the observation, such as x and y.
  --robot.min-height METRES   End an episode when the robot's body sinks to this height.
  --robot.frame-skip N        Physics steps for each action. Default: {c.robot.frame_skip}.
  --robot.keyframe NAME       Start episodes from this keyframe of the model.
"""
_EXPERT = """\
usage: seail expert --env ENV --out FOLDER [OPTIONS]

Train a demonstrator with PPO on the task's true reward.

example:
  seail expert --env Pendulum-v1 --steps 300000 --out runs/expert
  seail collect runs/expert --out pendulum.npz

what to learn:
  --env ENV             A task such as Hopper-v4, or any Gymnasium id.
  --env-kwargs JSON     Arguments for gymnasium.make.
"""
_JOB = """
the job:
  --out FOLDER          Where to write the run. It must be new or empty, unless you resume.
  --steps N             Environment steps for each seed. Default: {c.steps:,}{more}.
  --seeds N             How many seeds to train. Default: {c.seeds}.
  --seed N              The first seed. Default: {c.seed}.
  --backend NAME        The simulator: auto, mujoco, mjx, brax or gymnasium. Default: {c.backend}.
  --resume              Continue the run in --out, with the settings that it began with.
  --config FILE         Start from the settings in a JSON file, such as a run's config.json.
  --wandb PROJECT       Also log the metrics to Weights & Biases.

--help-all lists every flag, including all hyperparameters."""


def short_help(command: str) -> str | None:
    """None for a command whose whole help is short."""
    if command == "train":
        return (_TRAIN + _JOB).format(c=Config(), more=" (--demos)")
    return (_EXPERT + _JOB).format(c=ExpertConfig(), more="") if command == "expert" else None
