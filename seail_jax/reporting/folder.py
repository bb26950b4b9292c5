"""Writing a report's folder, without ever replacing a file that a report did not write."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.reporting import contacts, curves, falls
from seail_jax.reporting.formats import Illustration, to_csv, to_html, to_markdown
from seail_jax.reporting.plots import saved
from seail_jax.reporting.series import Series
from seail_jax.reporting.tables import observation_table, readable_tables

PAGE, MARKDOWN, CSV = "report.html", "report.md", "report.csv"
BY_STEPS, BY_TIME = "curves_steps.png", "curves_time.png"
FILES = (PAGE, MARKDOWN, CSV, BY_STEPS, BY_TIME)
CONTACTS, FALLS = "contacts.png", "falls.png"  # Only for some robots that follow clips.

# Digests of what reports wrote here. A name alone would not show that a user has edited a file.
_RECEIPT = ".seail-report"


def write_report(series: Sequence[Series], folder: Path) -> list[str]:
    """Writes into `folder`, in place of any earlier report. A refusal changes nothing.

    Returns:
        The names of the files: `FILES`, and `CONTACTS` and `FALLS` if any series has those.
    """
    contents = _contents(series)
    replaced = _own_files(folder, needed=list(contents))
    # The receipt goes first and covers both reports, so an interrupted write can be repeated.
    digests = [*replaced.values(), *map(_digest, contents.values())]
    receipt = "".join(f"{digest}\n" for digest in digests)
    for name, content in {_RECEIPT: receipt.encode(), **contents}.items():
        with atomic_write(folder / name) as file:
            file.write(content)
    for name in replaced.keys() - contents.keys():
        (folder / name).unlink()
    return list(contents)


def _contents(series: Sequence[Series]) -> dict[str, bytes]:
    tables, illustrations = readable_tables(series), _illustrations(series)
    tables += [observation_table(one.label, one.columns) for one in series if one.columns]
    return {
        PAGE: to_html(tables, illustrations).encode(),
        MARKDOWN: to_markdown(tables, illustrations).encode(),
        CSV: to_csv(series).encode(),
        **{each.file: each.plot.png for each in illustrations},
    }


def _illustrations(series: Sequence[Series]) -> list[Illustration]:
    score = "Distance" if all(one.has_only_distances for one in series) else "Return"
    by_steps, by_time = (saved(curves.draw_curves(series, axis)) for axis in ("steps", "time"))
    found = [
        Illustration(f"{score} against environment steps", curves.CAPTION, BY_STEPS, by_steps),
        Illustration(f"{score} against wall time", curves.CAPTION, BY_TIME, by_time),
    ]
    panels = [
        (f"{one.task}: {one.label}", one.gait.contacts)
        for one in series
        if one.gait and one.gait.contacts
    ]
    if panels:
        plot = saved(contacts.draw_contacts(panels))
        found.append(Illustration("Foot contacts", contacts.CAPTION, CONTACTS, plot))
    fallen = [
        (f"{one.task}: {one.label}", one.gait.clips)
        for one in series
        if one.gait and any(clip.falls for clip in one.gait.clips)
    ]
    if fallen:
        found.append(Illustration("Falls", falls.CAPTION, FALLS, saved(falls.draw_falls(fallen))))
    return found


def _own_files(folder: Path, needed: Sequence[str]) -> dict[str, str]:
    """The digests of an earlier report's files, by name. No other file may have a `needed` name."""
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path} is a file. Name a folder with --out.")
    receipt = folder / _RECEIPT
    written = receipt.read_text(errors="replace").split() if receipt.exists() else []
    digests = {}
    for name in (*FILES, CONTACTS, FALLS):
        path = folder / name
        if path.is_file() and (digest := _digest(path.read_bytes())) in written:
            digests[name] = digest
        elif path.exists() and name in needed:
            raise InputError(
                f"{path} was not written by `seail report`, or was edited since. "
                "Move it, or change --out."
            )
    return digests


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
