"""What the survey runs. A case may read the files that the `MAKERS` have written."""

import shlex
from typing import NamedTuple

CLIP_SECONDS, LONG_CLIP_SECONDS = 20, 100
IMPORTS = "import jax, mujoco"


class Case(NamedTuple):
    """Python source, in which `{n}` is the size, `{x}` its factor and `{robot}` the robot's file.

    Attributes:
        size: Of the small input, in `unit`. Without one, the case has no large input.
    """

    source: str
    size: int = 0
    unit: str = ""


def _command(line: str, size: int = 0, unit: str = "") -> Case:
    return Case(f"from seail_jax.cli.main import main; main({shlex.split(line)})", size, unit)


def _python(source: str, size: int = 0, unit: str = "") -> Case:
    return Case(f"import numpy as np, seail_jax as seail\n{source}", size, unit)


def _on_rows(*calls: str) -> Case:
    rows = "z = np.random.default_rng(0).random(({n}, 100), 'f4'); logits = z[:, 0]"
    source = f"import jax; key, losses = jax.random.key(0), seail.losses; {rows}"
    return _python(f"{source}\njax.block_until_ready([{', '.join(calls)}])", 500, "rows")


_CHEETAH = "--env HalfCheetah-v4"
_ROBOT, _CLIP = "--env {robot}", (CLIP_SECONDS, "s of motion")

MAKERS = {
    "collect": _command(
        "collect bundled:HalfCheetah-v4 --episodes {n} --out demos{x}.npz", 10, "episodes"
    ),
    "train": _command(
        f"train {_CHEETAH} --demos demos{{x}}.npz --seeds 1 --steps {{n}} --out run{{x}}",
        10_000,
        "steps and pairs",
    ),
    "train --motion": _command(
        f"train {_ROBOT} --motion clip{{x}}.npz --seeds 1 --steps 1500 --out robot{{x}}", *_CLIP
    ),
}
CASES = {
    "inspect": _command("inspect demos{x}.npz", 10_000, "pairs"),
    "inspect, a clip": _command(f"inspect clip{{x}}.npz {_ROBOT}", *_CLIP),
    "retarget": _command(
        f"retarget clip{{x}}.npz --clip.robot {{robot}} {_ROBOT} --out retargeted{{x}}.npz", *_CLIP
    ),
    "eval": _command("eval run1 --episodes {n}", 10, "episodes"),
    "eval, a robot": _command("eval robot{x}", *_CLIP),
    "eval --motion": _command("eval robot1 --motion long{x}.npz", LONG_CLIP_SECONDS, _CLIP[1]),
    "eval --stress": _command("eval robot1 --stress --seconds {n} --out stress{x}.png", 1, "s"),
    "export": _command("export run1 --out policy.onnx"),
    "export, a robot": _command("export robot{x} --seed 0 --out robot{x}.onnx", *_CLIP),
    "video": _command("video robot1 --seed 0 --seconds {n} --out video{x}.gif", 1, "s"),
    "report": _command("report run{x} --out report{x}", 10_000, "steps"),
    "report, a robot": _command("report robot{x} --out gaits{x}", *_CLIP),
    "corruption": _command("corruption --demos demos{x}.npz", 10_000, "pairs"),
    "expert": _command(f"expert {_CHEETAH} --steps {{n}} --out expert{{x}}", 10_000, "steps"),
    "load_demonstrations, save_demonstrations": _python(
        "seail.save_demonstrations('copy{x}.npz', seail.load_demonstrations('demos{x}.npz'))",
        10_000,
        "pairs",
    ),
    "load_motion": _python("seail.load_motion('clip{x}.npz', '{robot}')", *_CLIP),
    "load_policy, and its calls": _python(
        "act = seail.load_policy('run1')\nfor row in np.zeros(({n}, 17)): act(row)", 1000, "calls"
    ),
    "load_reward, load_view": _python(
        "seail.load_reward('run1')(np.zeros(({n}, 17)), np.zeros(({n}, 6)))\n"
        "seail.load_view('run1')",
        10_000,
        "pairs",
    ),
    "env_spec, algorithm": _python("seail.algorithm(seail.Config(), seail.env_spec('Ant-v4'))"),
    "MotionTask, and its steps": _python(
        "import jax\n"
        "task = seail.MotionTask(seail.Config(env='{robot}', motion='clip1.npz'))\n"
        "state = task.reset(jax.random.key(0))[0]\n"
        "for action in np.zeros(({n}, task.spec.action_size)): task.step(state, action)",
        100,
        "steps",
    ),
    "losses": _on_rows(
        *(f"losses.{name}(z, z)" for name in ("barlow_twins", "byol", "simsiam", "vicreg")),
        "losses.state_consistency(z, z), losses.forward_info_nce(z, z, z)",
        "losses.gail(logits, logits), losses.mixup(logits, logits)",
        "losses.confidence_risk(logits, logits, logits > 0.5)",
    ),
    "corrupt, corruption_diagnostics": _on_rows(
        "seail.corrupt(key, z, 0.1), seail.swap_corruption(key, z, 0.1)",
        "seail.corruption_diagnostics(z)",
    ),
    "benchmark": _command(f"benchmark {_CHEETAH} --seeds 1 --repeats 1 --no-phases"),
    "parity": _command("parity --env Hopper-v4 --states 100 --episodes 2"),
}
