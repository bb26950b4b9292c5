"""Opens any file or dataset by its content, and reports whatever goes wrong in one line."""

import contextlib
import lzma
import os
import pickle
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.io import arrow, folders, notices, numpy_files, pickles, pytorch, stores, text
from seail_jax.io.contents import Contents, check_size
from seail_jax.io.detection import file_kind
from seail_jax.io.names import listing

Source = str | os.PathLike[str]

# What NumPy, zipfile, h5py, pyarrow and Minari raise on a corrupt or truncated file.
_SIGNS_OF_DAMAGE = (
    AssertionError,
    EOFError,
    LookupError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    lzma.LZMAError,
    pickle.UnpicklingError,
    struct.error,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


@contextlib.contextmanager
def opened(source: Source, options: ReadOptions) -> Iterator[Contents]:
    """What a file or a dataset's folder holds. Errors and notices inside get its name."""
    with naming_file(source) as path, contextlib.ExitStack() as stack:
        yield folders.read_dataset(path, options, stack) or _read_file(path, options, stack)


@contextlib.contextmanager
def naming_file(source: Source) -> Iterator[Path]:
    """Yields the local path, and puts its name before the errors and notices inside."""
    path = local_path(source)
    with notices.naming(os.fspath(source)):
        try:
            yield path
        except InputError:
            raise
        except (OSError, *_SIGNS_OF_DAMAGE) as error:
            if isinstance(error, OSError) and error.filename:
                inner = "" if Path(error.filename) == path else f"{error.filename}: "
                raise InputError(f"{inner}{error.strerror}.") from error
            detail = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(f"The data is damaged or truncated ({detail}).") from error


def _read_file(path: Path, options: ReadOptions, stack: contextlib.ExitStack) -> Contents:
    """`stack` keeps the file open while its arrays may still be read."""
    match file_kind(path):
        case "zip":
            return _read_zip(path, stack.enter_context(zipfile.ZipFile(path)), options, stack)
        case "npy":
            return Contents("npy", numpy_files.read_npy(path, options).value())
        case "hdf5":
            return stores.read_hdf5(path, stack)
        case "arrow" | "parquet":
            return arrow.read_tables([path], options)
        case "pickle":
            return pickles.read_pickle(path, options)
        case "legacy torch":
            check_size(path.stat().st_size, options)
            return Contents("PyTorch", pytorch.read_legacy(path.read_bytes(), options))
        case "text":
            return text.read_text(path, options)


def _read_zip(
    path: Path, archive: zipfile.ZipFile, options: ReadOptions, stack: contextlib.ExitStack
) -> Contents:
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        raise InputError("The file is an Excel workbook. Save it as CSV.")
    if arrays := numpy_files.read_npz(archive, options):
        return Contents("npz", arrays)
    if stores.zarr_groups(names):
        return stores.read_zarr(path, names, stack)
    if (pickle_name := pytorch.find_pickle(archive)) is not None:
        return Contents("PyTorch", pytorch.read_archive(archive, pickle_name, options))
    raise InputError(
        pytorch.stable_baselines_advice(path)
        or f"The zip archive holds no NumPy arrays. Its files: {listing(names, most=5)}."
    )
