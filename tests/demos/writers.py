"""Writes episodes in each layout. A writer returns the fields that its layout preserves."""

import json
import pickle

import h5py
import numpy as np
import pyarrow as pa

from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.native import save_demonstrations
from tests.demos.episodes import flat


def savez(path, **arrays):
    with path.open("wb") as file:  # Given a name, NumPy would add an extension.
        np.savez(file, **arrays)
    return path


def save(path, array):
    with path.open("wb") as file:
        np.save(file, array)
    return path


def _without_final_observations(episodes):
    """What is left in a layout that records neither them nor why an episode ended."""
    fields = flat(episodes)
    del fields["next_observations"]
    ends = fields["terminated"] | fields["truncated"]
    return fields | {"terminated": np.zeros_like(ends), "truncated": ends}


def native(path, episodes):
    save_demonstrations(path, Demonstrations(**flat(episodes)))
    return flat(episodes)


def d4rl(path, episodes):
    fields = flat(episodes)
    with h5py.File(path, "w") as file:
        for name in ("observations", "actions", "next_observations", "rewards"):
            file[name] = fields[name]
        file["terminals"] = fields["terminated"][:, None].astype(float)
        file["timeouts"] = fields["truncated"]
        file["infos/qpos"] = fields["observations"] + 1
        file["metadata/algorithm"] = "SAC"
    return fields


def robomimic(path, episodes):
    with h5py.File(path, "w") as file:
        file.create_group("data").attrs["env_args"] = json.dumps({"env_name": "Lift"})
        for number, episode in enumerate(episodes):
            group = file.create_group(f"data/demo_{number}")
            group["actions"], group["rewards"] = episode.actions, episode.rewards
            group["dones"] = np.full(len(episode.actions), int(episode.terminal))
            group["states"] = episode.seen[:-1] + 1
            for name, rows in (("obs", episode.seen[:-1]), ("next_obs", episode.seen[1:])):
                group[f"{name}/robot"], group[f"{name}/object"] = rows[:, :1], rows[:, 1:]
    return flat(episodes)


def imitation_npz(path, episodes):
    savez(
        path,
        obs=np.concatenate([e.seen for e in episodes]),
        acts=np.concatenate([e.actions for e in episodes]),
        rews=np.concatenate([e.rewards for e in episodes]),
        infos=np.array([{} for e in episodes for _ in e.actions]),
        terminal=[e.terminal for e in episodes],
        indices=np.cumsum([len(e.actions) for e in episodes[:-1]]),
    )
    return flat(episodes)


def imitation_arrow(path, episodes):
    """One table for each episode, as in a dataset with many shards."""
    path.mkdir()
    names = [f"data-{number}.arrow" for number in range(len(episodes))]
    for name, e in zip(names, episodes, strict=True):
        row = {"obs": e.seen.tolist(), "acts": e.actions.tolist(), "rews": e.rewards.tolist()}
        table = pa.Table.from_pylist([row | {"terminal": e.terminal}])
        with pa.ipc.new_stream(str(path / name), table.schema) as stream:
            stream.write(table)
    (path / "state.json").write_text(json.dumps({"_data_files": [{"filename": n} for n in names]}))
    return flat(episodes)


def stable_baselines(path, episodes):
    fields = _without_final_observations(episodes)
    savez(
        path,
        obs=fields["observations"],
        actions=fields["actions"],
        rewards=fields["rewards"][:, None],
        episode_starts=np.roll(fields["truncated"], 1),
        episode_returns=[e.rewards.sum() for e in episodes],
    )
    return fields


def openai_baselines(path, episodes):
    equal = len({len(e.actions) for e in episodes}) == 1
    stack = np.array if equal else lambda rows: np.fromiter(rows, object)
    savez(
        path,
        obs=stack([e.seen[:-1] for e in episodes]),
        acs=stack([e.actions for e in episodes]),
        rews=stack([e.rewards for e in episodes]),
        ep_rets=[e.rewards.sum() for e in episodes],
    )
    return _without_final_observations(episodes)


def pickled_episodes(path, episodes):
    path.write_bytes(pickle.dumps([episode.steps for episode in episodes]))
    return flat(episodes)


def hand_made_npz(path, episodes):
    fields = flat(episodes)
    savez(path, States=fields["observations"], acts=fields["actions"])
    return {name: fields[name] for name in ("observations", "actions")}


def plain_npy(path, episodes):
    fields = {name: flat(episodes)[name] for name in ("observations", "actions")}
    save(path, np.hstack(list(fields.values())))
    return fields


def csv(path, episodes):
    fields = flat(episodes)
    header = []
    for name, array in fields.items():
        header += [name] if array.ndim == 1 else [f"{name}_{i}" for i in range(array.shape[1])]
    np.savetxt(path, np.column_stack(list(fields.values())), header=" ".join(header))
    return fields


def minari_dataset(path, episodes, data_format):
    """Minari's own storage, without the dataset registry around it."""
    from gymnasium.spaces import Box
    from minari.dataset.minari_storage import MinariStorage

    path.mkdir()
    spaces = (Box(-np.inf, np.inf, rows.shape[1:]) for rows in episodes[0][:2])
    storage = MinariStorage.new(path / "data", *spaces, data_format=data_format)
    storage.update_episodes(minari_buffers(episodes))
    return flat(episodes)


def minari_buffers(episodes):
    from minari.data_collector import EpisodeBuffer

    return [
        EpisodeBuffer(
            observations=e.seen,
            actions=e.actions,
            rewards=list(e.rewards),
            terminations=list(e.steps["terminated"]),
            truncations=list(e.steps["truncated"]),
        )
        for e in episodes
    ]
