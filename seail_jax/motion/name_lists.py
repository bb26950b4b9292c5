"""A file's list of its joints or its columns, whatever it calls the list."""

import re

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError
from seail_jax.motion.entries import Entries, split_unit
from seail_jax.motion.joints import FLAG, OTHER, words

_JOINT_LISTS = ("dof_names", "joint_names")
_COLUMN_LISTS = ("names", "columns", "column_names", "header")
_SAYS_JOINTS = {"joint", "joints", "dof", "dofs", "motor", "motors"}
_SAYS_OTHERWISE = OTHER | {"type", "types", "unit", "units", "smpl"}


def take_names(entries: Entries, options: ClipConfig) -> list[str] | None:
    """Removes the list, so that one called `joints` is not taken for their values."""
    for alias in _JOINT_LISTS:
        if places := entries.take_group(alias):  # Each name, with the number of its column.
            return sorted(places, key=places.__getitem__)
    texts = [name for name in entries.names if entries.holds_words(name)]
    usual = [name for name in map(entries.find, _JOINT_LISTS + _COLUMN_LISTS) if name in texts]
    lists = {name: _listed(entries, name) for name in filter(None, usual[:1])}
    lists = lists or {name: _listed(entries, name) for name in filter(_says_joints, texts)}
    # Some LeRobot datasets have one name for the whole state.
    if not (found := [name for name, names in lists.items() if len(names) > 1]):
        return None
    if not options.joints and (rivals := [n for n in found if lists[n] != lists[found[0]]]):
        raise InputError(
            f"The clip lists its joints as {found[0]!r} and as {rivals[0]!r}, which differ. Keep "
            f"one, or pass {FLAG}."
        )
    entries.replace(found[0], {})
    return lists[found[0]]


def _says_joints(name: str) -> bool:
    return not _SAYS_JOINTS.isdisjoint(words(name)) and _SAYS_OTHERWISE.isdisjoint(words(name))


def _listed(entries: Entries, name: str) -> list[str]:
    names = entries.words(split_unit(name)[0]) or []
    return re.split(r"\s*,\s*", names[0]) if len(names) == 1 else names
