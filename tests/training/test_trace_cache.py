"""Traces that are kept from one command to the next: their keys, and entries that are not sound."""

import contextlib
import json
import stat

import jax
import numpy as np
import pytest
from jax.tree_util import Partial

import seail_jax
from seail_jax import Components, InputError, MotionTask, losses
from seail_jax.algorithms.settings import Settings
from seail_jax.config.parsing import flatten
from seail_jax.core import startup, trace_cache
from seail_jax.core.batches import masked_mean
from seail_jax.core.fingerprint import UnknownContentError, fingerprint
from seail_jax.learners.registry import LEARNERS
from seail_jax.methods.registry import METHODS
from tests.clips import beetle_config
from tests.helpers import TINY, Homing, as_flags, finish, start_seail, tiny_config, untimed, weights

VALUES, MASK = np.float32([1, 2, 6]), np.array([True, False, True])


@pytest.fixture
def traces(tmp_path, monkeypatch):
    """The folder of a cache that is turned on."""
    monkeypatch.setattr(startup, "_source_at_launch", startup.source_digest())
    earlier = jax.config.jax_compilation_cache_dir
    jax.jit(lambda: 0)()  # JAX's own cache stays in the folder where it was first used.
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    yield tmp_path / "traces"
    jax.config.update("jax_compilation_cache_dir", earlier)


def in_a_new_command(function, *arguments):
    trace_cache._loaded.clear()
    return trace_cache.traced_once(Partial(function), *arguments)(*arguments)


def key_of(components=None, **settings):
    return fingerprint("", seail_jax.algorithm(tiny_config(**settings), Homing.spec, components))


def test_a_kept_trace_is_not_traced_again(traces, monkeypatch):
    assert in_a_new_command(masked_mean, VALUES, MASK) == 3.5
    monkeypatch.delattr(trace_cache, "_trace")
    assert in_a_new_command(masked_mean, VALUES, ~MASK) == 2


@pytest.mark.parametrize("fault", ["empty", "cut", "flipped", "foreign"])
def test_an_unsound_entry_is_traced_anew(fault, traces):
    in_a_new_command(masked_mean, VALUES[:2], MASK[:2])
    (other,) = traces.iterdir()
    in_a_new_command(masked_mean, VALUES, MASK)
    (entry,) = set(traces.iterdir()) - {other}
    sound = entry.read_bytes()
    flipped = sound[:-50] + bytes([sound[-50] ^ 1]) + sound[-49:]
    faults = {"empty": b"", "cut": sound[:-50], "flipped": flipped, "foreign": other.read_bytes()}
    entry.write_bytes(faults[fault])
    assert in_a_new_command(masked_mean, VALUES, MASK) == 3.5
    assert entry.read_bytes() != faults[fault]


def test_a_cache_that_cannot_be_written_is_done_without(traces):
    traces.touch()
    assert in_a_new_command(masked_mean, VALUES, MASK) == 3.5


def test_nothing_is_kept_of_a_users_code_or_after_an_edit(traces, monkeypatch):
    assert in_a_new_command(lambda x: x.sum(), VALUES) == 9
    monkeypatch.setattr(startup, "source_digest", lambda: "edited")
    assert in_a_new_command(masked_mean, VALUES, MASK) == 3.5
    assert not traces.exists()


def test_only_the_latest_entries_are_kept(traces, monkeypatch):
    monkeypatch.setattr(trace_cache, "_KEPT_ENTRIES", 2)
    for size in (1, 2, 3):
        in_a_new_command(masked_mean, VALUES[:size], MASK[:size])
    assert len(list(traces.iterdir())) == 2


def test_the_key_follows_the_source_the_versions_the_shapes_and_jaxs_settings(
    tmp_path, monkeypatch
):
    def key(values=VALUES):
        return fingerprint(startup.source_digest(), values)

    monkeypatch.setattr(startup, "_PACKAGE", tmp_path)
    (tmp_path / "loss.py").write_text("WEIGHT = 1")
    keys = [key(), key(VALUES[:2]), key(MASK)]
    assert key(2 * VALUES) == keys[0]
    with jax.default_matmul_precision("highest"):
        keys.append(key())
    (tmp_path / "loss.py").write_text("WEIGHT = 2")
    keys.append(key())
    monkeypatch.setattr("seail_jax.core.fingerprint._versions", lambda: ["newer"])
    assert len({*keys, key()}) == len(keys) + 1


def test_the_key_follows_sizes_and_switches_and_not_what_is_traced():
    assert key_of() == key_of(seed=5, out="elsewhere", trpo__max_kl=0.003)
    keys = [key_of(method=name) for name in METHODS.built_in]
    keys += [key_of(learner=name) for name in LEARNERS.built_in - {"trpo"}]
    assert len(set(keys)) == len(keys)
    with pytest.raises(UnknownContentError):
        key_of(Components(state_loss=lambda z, other: losses.state_consistency(z, other)))


def test_keys_differ_wherever_jit_would_trace_again():
    config, changes = (
        tiny_config(),
        {int: lambda x: x + 1, bool: lambda x: not x, float: lambda x: 0.0},
    )
    keys = {}
    for name, value in flatten(config).items():
        if type(value) in changes:
            with contextlib.suppress(InputError):
                settings = Settings.of(config.override({name: changes[type(value)](value)}))
                keys[jax.tree.structure(settings)] = fingerprint("", settings)
    assert len(set(keys.values())) == len(keys) > 100


def test_the_key_follows_a_robots_gains():
    configs = [beetle_config(robot__kp=kp) for kp in (6.0, 6.0, 7.0)]
    first, same, other = (fingerprint("", seail_jax.algorithm(x, MotionTask(x))) for x in configs)
    assert first == same != other


@pytest.mark.heavy
def test_a_command_learns_the_same_with_and_without_kept_traces(tmp_path, monkeypatch):
    flags = ["--env", "Hopper-v4", "--seeds", 2, "--steps", 300, *as_flags(TINY)]
    expected = seail_jax.train(tiny_config()).members[1]
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    cache, kept = tmp_path / "seail-jax", []
    for run in (tmp_path / "cold", tmp_path / "warm"):
        finish(start_seail("train", *flags, "--out", run, XDG_CACHE_HOME=str(tmp_path)))
        kept.append({(each.name, each.stat().st_ino) for each in (cache / "traces").iterdir()})
        rows = map(json.loads, (run / "seed_1" / "metrics.jsonl").read_text().splitlines())
        assert untimed(rows) == untimed(expected.metrics)
        policy = seail_jax.load_policy(run, seed=1)
        np.testing.assert_array_equal(weights(policy), weights(expected.policy))
    assert len(kept[0]) == 2
    assert kept[0] == kept[1]
    assert stat.S_IMODE(cache.stat().st_mode) == 0o700
