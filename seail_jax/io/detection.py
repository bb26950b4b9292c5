"""Detects a file's type from its first bytes, and never from its name."""

from pathlib import Path
from typing import Literal

from seail_jax.core.errors import InputError
from seail_jax.io.pickles import is_compressed_pickle

Kind = Literal["zip", "npy", "hdf5", "arrow", "parquet", "legacy torch", "pickle", "text"]

_HDF5 = b"\x89HDF\r\n\x1a\n"
# The pickled number that opens what `torch.save` wrote before it used zip archives.
_TORCH = b"\x8a\x0a" + (0x1950A86A20F9469CFC6C).to_bytes(10, "little")
_SIGNATURES: dict[Kind, tuple[bytes, ...]] = {
    "zip": (b"PK\x03\x04", b"PK\x05\x06"),
    "npy": (b"\x93NUMPY",),
    "hdf5": (_HDF5,),
    "arrow": (b"\xff\xff\xff\xff", b"ARROW1"),
    "parquet": (b"PAR1",),
    # Protocols 2 to 5 have a header. 0 and 1 are recognised by an opening dict or list.
    "pickle": (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"(dp", b"(lp", b"}q", b"]q"),
}
_COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18")
_REFUSED = {
    (b"version https://git-lfs",): "a Git LFS pointer, not the data. Run `git lfs pull`",
    (b"/annex/objects/",): "a git-annex pointer, not the data. Run `git annex get`",
    _COMPRESSED: "compressed. Unpack it first",
    (b"<!doctype html", b"<!DOCTYPE html", b"<html"): "a web page. Download the raw file",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook. Save it as CSV",
}


def file_kind(path: Path) -> Kind:
    """The container that `path` is. Whatever has no known signature is tried as text."""
    if not path.exists():
        raise InputError("No such file or folder.")
    if not path.is_file():
        raise InputError("This is not a regular file.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError("The file is empty.")
    if head.startswith(b"\x80") and _TORCH in head[:32]:
        return "legacy torch"
    for kind, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return kind
    if is_compressed_pickle(path):
        return "pickle"
    if any(head.startswith(_HDF5, offset) for offset in (512, 1024, 2048)):  # After a user block.
        return "hdf5"
    for signatures, description in _REFUSED.items():
        if head.lstrip().startswith(signatures):
            raise InputError(f"The file is {description}.")
    return "text"
