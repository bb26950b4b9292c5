"""Cells: what one entry of a table has to run, at a given budget."""

import dataclasses
import functools
import hashlib
import json
from typing import Any

from experiments.definitions import Experiment, Place, read_tasks
from seail_jax import Config
from seail_jax.config.files import manifest_of
from seail_jax.config.parsing import dotted, flatten

# These job settings change neither what is learnt nor how it is scored.
_INCIDENTAL = ("eval_every", "eval_episodes", "checkpoint_every", "tensorboard")
# While these have the values that turn them off, they leave the names of stored results alone.
_NAMED_ONLY_IF_ON = (
    ("inputs", "thin_tails", False),
    ("inputs", "few_episodes", 0),
    ("cloning", "anneal", False),
    ("cloning", "noise_from_error", False),
    ("cloning", "sparsity", 0),
    ("cloning", "shift_penalty", 0),
    ("discriminator", "range_penalty", 0),
    ("sac", "return_steps", 1),
    ("read", "check_against_task", True),
)
_METHOD_GROUPS = frozenset({"asaf", "bc", "cail", "eairl", "sqil", "vail"})


@dataclasses.dataclass(frozen=True)
class Budget:
    """Overrides of the budget that an experiment's file states.

    Attributes:
        full: Use the paper's preset, and its numbers of steps unless a column sets its own.
        bundled: The bundled demonstrations in place of public ones.
        expert_steps: For the tasks whose expert has to be trained first.
        settings: Any other settings of `Config`, by dotted name. They override all others.
    """

    full: bool = False
    bundled: bool = False
    expert_steps: int | None = None
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class Cell:
    """One job. Cells with the same `name` are run once, whichever tables they are in.

    Attributes:
        config: Its files are relative to the folder of public data.
        expert_steps: If not 0, the demonstrator is an expert that is trained for this many steps.
        random_pairs: The demonstrations are of random actions, as a control.
        equal_time: Take as many steps as fit in the time that SEAIL needs for `config.steps`.
        diagnostics: Train nothing, and measure the corruption of the demonstrated states.
        states_only: Leave out the demonstrated actions.
        distractors: The name of a case in `robustness/distractors.py`.
        as_mjcf: Train on the task's model as a plain MJCF file, and score in the task itself.
        expert_return: The demonstrator's return, for a recording without rewards.
    """

    config: Config
    expert_steps: int = 0
    random_pairs: bool = False
    equal_time: bool = False
    diagnostics: bool = False
    states_only: bool = False
    distractors: str = ""
    as_mjcf: bool = False
    expert_return: float = 0.0

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _OPTIONS}

    @property
    def files(self) -> tuple[str, ...]:
        """All that it reads from the folder of public data."""
        return (*self.expert_files, *self.config.mixture.suboptimal)

    @property
    def expert_files(self) -> tuple[str, ...]:
        demos = self.config.demos
        return (demos,) if isinstance(demos, str) else demos or ()

    @property
    def is_offline(self) -> bool:
        """Whether its method learns without stepping the environment."""
        return self.config.method == "bc"

    def flags_over(self, other: "Cell") -> str:
        """The flags that turn `other` into this cell, without those that its method ignores."""
        config, given, flags = self.config, flatten(other.config), []
        unused = _METHOD_GROUPS - {config.method}
        if config.learner != "sac" and config.method != "sqil":
            unused |= {"sac"}
        for name, value in flatten(config).items():
            group, _, field = name.replace("_", "-").partition(".")
            if value != given[name] and group not in unused:
                switch = f"--{group}.{'' if value else 'no-'}{field}"
                flags.append(switch if type(value) is bool else f"--{group}.{field} {value}")
        return " ".join(flags)

    @functools.cached_property
    def name(self) -> str:
        settings = manifest_of(self.config.knowing(has_actions=not self.states_only))["config"]
        for name in _INCIDENTAL:
            del settings["job"][name]
        for group, name, off in _NAMED_ONLY_IF_ON:
            if settings[group][name] == off:
                del settings[group][name]
        settings["read"]["action_shift"] = self.config.read.action_shift or 0
        if self.is_offline:  # It takes no steps, so tables of any budget share it.
            del settings["steps"]
        for method in {"asaf", "bc", "cail", "sqil", "vail"} - {self.config.method}:
            del settings[method]
        if self.states_only and self.config.states.live_spread:
            del settings["cloning"], settings["inputs"]["live_spread"]
        if not self.states_only:
            del settings["states"]["live_spread"]
        if self.diagnostics:
            settings = {name: settings[name] for name in ("env", "demos", "repr")}
        digest = hashlib.sha256(json.dumps([settings, self.options], sort_keys=True).encode())
        env = self.config.env.replace("/", "-")
        return f"{env}-{self.config.method}-{digest.hexdigest()[:8]}"


_OPTIONS = [field.name for field in dataclasses.fields(Cell) if field.name != "config"]


def cells_of(experiment: Experiment, budget: Budget) -> dict[Place, Cell]:
    tasks, cells = read_tasks(), {}
    for place in experiment.places:
        task = tasks[place.task]
        settings: dict[str, Any] = {
            "pairs": 100,
            "steps": experiment.steps,
            "seeds": experiment.seeds,
            "expert_steps": task.expert_steps and (budget.expert_steps or task.expert_steps),
            "expert_return": task.expert_return,
        }
        for layer in (
            experiment.settings,
            experiment.tasks[place.task],
            experiment.rows[place.row],
            experiment.columns[place.column],
        ):
            settings.update(dotted(layer))
        if budget.full:
            steps = experiment.columns[place.column].get("steps", task.paper_steps)
            settings |= {"preset": "paper", "steps": steps, "equal_time": False}
        settings |= budget.settings
        options = {name: settings.pop(name) for name in _OPTIONS if name in settings}
        config = Config(env=task.env, preset=settings.pop("preset", "fast")).override(settings)
        if not budget.bundled:
            weaker = task.suboptimal if config.mixture.optimality < 1 else []
            config = config.override({"demos": task.demos, "mixture.suboptimal": weaker})
        cells[place] = Cell(config, **options)
    return cells
