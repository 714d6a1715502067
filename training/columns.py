"""A table's columns: tensors while they are small, and scratch files beyond that, with the same numbers either way."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import repeat

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from training.errors import TrainingError

MAX_BYTES_IN_MEMORY = 32 << 20
"""For each column."""

_ROWS_AT_ONCE = 4096
# Reading across a gap this small costs less than another system call.
_BRIDGED_GAP_BYTES = 2048


class FileColumn:
    """Rows in a file with no name, which goes when the column or the process does. It is indexed as a tensor is.

    The file is read and not mapped, since batches drawn at random would soon make all of a mapping resident.
    """

    def __init__(self, like: Tensor, length: int = 0) -> None:
        self._row_shape, self._dtype, self._length = like.shape[1:], like.dtype, length
        self._row_bytes = _row_bytes(like)
        with _explaining_failure():
            self._file = tempfile.TemporaryFile(buffering=0, prefix="glucast-")  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self._file.truncate(length * self._row_bytes)
        # A loss asks several times for the same batch, and for its previous origins.
        self._read = lru_cache(maxsize=2)(partial(_read_rows, self._file.fileno(), self._row_bytes))

    def __len__(self) -> int:
        return self._length

    def __setitem__(self, rows: Tensor, values: Tensor) -> None:
        self._read.cache_clear()
        starts = np.flatnonzero(np.diff(rows.numpy(), prepend=-2) != 1).tolist()
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
            self._write(int(rows[start]), values[start:end])

    def append(self, values: Tensor) -> None:
        self._write(self._length, values)
        self._length += len(values)

    def index_select(self, dim: int, rows: Tensor) -> Tensor:
        if dim != 0 or (len(rows) and not 0 <= rows.min() <= rows.max() < self._length):
            raise IndexError(f"a column in a file is indexed by its rows, of which it has {self._length}")
        values = torch.empty(len(rows), *self._row_shape, dtype=self._dtype)
        as_bytes = values.numpy().reshape(-1).view(np.uint8).reshape(len(rows), self._row_bytes)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            block = slice(start, start + _ROWS_AT_ONCE)
            as_bytes[block] = self._read(rows[block].long().numpy().tobytes())
        return values

    def _write(self, first_row: int, values: Tensor) -> None:
        left = values.detach().to(self._dtype).contiguous().numpy().reshape(-1).view(np.uint8).data
        with _explaining_failure():
            self._file.seek(first_row * self._row_bytes)
            while left:
                left = left[self._file.write(left) :]


Column = Tensor | FileColumn


def zeros_column(length: int, like: Tensor) -> Column:
    """With rows of the shape and type that `like` has."""
    if length * _row_bytes(like) > MAX_BYTES_IN_MEMORY:
        return FileColumn(like, length)
    return like.new_zeros(length, *like.shape[1:])


def join_parts(parts: Iterable[Mapping[str, Tensor]]) -> dict[str, Column]:
    """One table of these, end to end. Give them lazily, so that they are never all in memory."""
    held: dict[str, list[Tensor]] = {}
    files: dict[str, FileColumn] = {}
    length = 0
    for part in parts:
        length += len(next(iter(part.values())))
        for name, values in part.items():
            held.setdefault(name, []).append(values)
            if length * _row_bytes(values) > MAX_BYTES_IN_MEMORY:
                if name not in files:
                    files[name] = FileColumn(values)
                for piece in held.pop(name):
                    files[name].append(piece)
    return {name: torch.cat(held.pop(name)) for name in list(held)} | files


def _row_bytes(values: Tensor) -> int:
    return values.shape[1:].numel() * values.element_size()


def _read_rows(descriptor: int, row_bytes: int, packed_rows: bytes) -> NDArray[np.uint8]:
    """[rows, row_bytes]. Rows that lie close together are read as one run."""
    rows, place = np.unique(np.frombuffer(packed_rows, np.int64), return_inverse=True)
    is_apart = (np.diff(rows) - 1) * row_bytes > _BRIDGED_GAP_BYTES
    starts_run = np.append(True, is_apart)
    firsts, run = rows[starts_run], starts_run.cumsum() - 1
    lengths = rows[np.append(is_apart, True)] + 1 - firsts
    runs = map(_read_at, repeat(descriptor), (lengths * row_bytes).tolist(), (firsts * row_bytes).tolist())
    read = np.frombuffer(b"".join(runs), np.uint8).reshape(lengths.sum(), row_bytes)
    return read[(rows + (lengths.cumsum() - lengths - firsts)[run])[place]]


def _seek_and_read(descriptor: int, size: int, offset: int) -> bytes:
    os.lseek(descriptor, offset, os.SEEK_SET)
    return os.read(descriptor, size)


# Windows has no `pread`, which takes half the time.
_read_at = getattr(os, "pread", _seek_and_read)


@contextmanager
def _explaining_failure() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TrainingError(
            f"cannot write the samples' scratch files in {tempfile.gettempdir()}: {error.strerror}. "
            "Make room there, or set TMPDIR to a folder on a larger disk"
        ) from error
