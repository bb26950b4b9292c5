"""Writing a report's folder, without ever replacing a file that a report did not write."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.reporting.curves import plot_curves
from seail_jax.reporting.markdown import to_markdown
from seail_jax.reporting.page import to_html
from seail_jax.reporting.series import Series
from seail_jax.reporting.tables import column_tables, readable_tables, to_csv

PAGE, MARKDOWN, CSV = "report.html", "report.md", "report.csv"
BY_STEPS, BY_TIME = "curves_steps.png", "curves_time.png"
FILES = (PAGE, MARKDOWN, CSV, BY_STEPS, BY_TIME)

# Digests of what reports wrote here. A name alone would not show that a user has edited a file.
_RECEIPT = ".seail-report"
_TITLES = {BY_STEPS: "Return against environment steps", BY_TIME: "Return against wall time"}


def write_report(series: Sequence[Series], folder: Path) -> None:
    """Writes `FILES` into `folder`, in place of any earlier report. A refusal changes nothing."""
    replaced = _digests_of_own_files(folder)
    contents = _contents(series)
    # The receipt goes first and covers both reports, so an interrupted write can be repeated.
    receipt = "".join(f"{digest}\n" for digest in [*replaced, *map(_digest, contents.values())])
    for name, content in {_RECEIPT: receipt.encode(), **contents}.items():
        with atomic_write(folder / name) as file:
            file.write(content)


def _contents(series: Sequence[Series]) -> dict[str, bytes]:
    tables = readable_tables(series) + column_tables(series)
    plots = {BY_STEPS: plot_curves(series, "steps"), BY_TIME: plot_curves(series, "time")}
    return {
        PAGE: to_html(tables, {_TITLES[name]: plot.svg for name, plot in plots.items()}).encode(),
        MARKDOWN: to_markdown(tables, {_TITLES[name]: name for name in plots}).encode(),
        CSV: to_csv(series).encode(),
        **{name: plot.png for name, plot in plots.items()},
    }


def _digests_of_own_files(folder: Path) -> list[str]:
    """The digests of the files about to be replaced, each of which must be a report's own."""
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path} is a file. Name a folder with --out.")
    receipt = folder / _RECEIPT
    written = receipt.read_text(errors="replace").split() if receipt.exists() else []
    digests = []
    for path in (folder / name for name in FILES):
        if path.is_file() and (digest := _digest(path.read_bytes())) in written:
            digests.append(digest)
        elif path.exists():
            raise InputError(
                f"{path} was not written by `seail report`, or was edited since. "
                "Move it, or change --out."
            )
    return digests


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
