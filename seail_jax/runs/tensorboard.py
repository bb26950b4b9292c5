"""TensorBoard event files.

`SummaryWriter` keeps a thread and an open file for each seed, and hangs when that thread meets a
full disk. These few records are appended directly instead.
"""

import struct
import time
from pathlib import Path

from tensorboardX.proto.event_pb2 import Event
from tensorboardX.proto.summary_pb2 import Summary
from tensorboardX.record_writer import masked_crc32c

from seail_jax.runs.folder import Row


def append_events(folder: Path, rows: list[Row]) -> None:
    """Logs each row's metrics as scalars against environment steps."""
    folder.mkdir(exist_ok=True)
    with (folder / "events.out.tfevents.0").open("ab") as file:
        if file.tell() == 0:
            file.write(_record(Event(wall_time=time.time(), file_version="brain.Event:2")))
        for row in rows:
            scalars = [
                Summary.Value(tag=name, simple_value=value)
                for name, value in row.items()
                if value is not None and name not in ("iteration", "steps")
            ]
            event = Event(wall_time=time.time(), step=row["steps"], summary=Summary(value=scalars))
            file.write(_record(event))


def _record(event: Event) -> bytes:
    payload = event.SerializeToString()
    parts = (struct.pack("<Q", len(payload)), payload)
    return b"".join(part + struct.pack("<I", masked_crc32c(part)) for part in parts)
