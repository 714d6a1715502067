import errno
import os
import tempfile
from pathlib import Path

import pytest
import torch

from models.inputs import INPUT_NAMES
from tests.histories import lifelike_history
from training import columns, samples
from training.columns import FileColumn, join_parts, zeros_column
from training.errors import TrainingError
from training.fit import fit_bundle
from training.samples import Samples, build_samples
from training.settings import Settings

QUICK = Settings(quick=True)
LENGTH = 10_000


@pytest.fixture
def on_disk(monkeypatch):
    monkeypatch.setattr(columns, "MAX_BYTES_IN_MEMORY", 0)


@pytest.mark.parametrize("read_at", [columns._read_at, columns._seek_and_read])
@pytest.mark.parametrize(
    "values", [torch.randn(LENGTH, 72), torch.arange(LENGTH), torch.rand(LENGTH) > 0.5, torch.randn(LENGTH, 6)[:, ::2]]
)
def test_a_file_gives_the_rows_that_a_tensor_does(on_disk, monkeypatch, values, read_at):
    monkeypatch.setattr(columns, "_read_at", read_at)
    column = join_parts({"x": piece} for piece in values.split([0, 1, 2999, 7000]))["x"]
    assert isinstance(column, FileColumn)
    assert len(column) == LENGTH
    everything, ends = torch.arange(LENGTH), torch.tensor([LENGTH - 1, 0, 0])
    for rows in (everything, everything[:0], everything[::7], ends, torch.randint(LENGTH, (50,)), everything.flip(0)):
        torch.testing.assert_close(column.index_select(0, rows), values[rows], rtol=0, atol=0)


def test_only_a_column_that_outgrows_the_limit_moves_to_a_file_and_it_keeps_its_first_rows(monkeypatch):
    monkeypatch.setattr(columns, "MAX_BYTES_IN_MEMORY", 1000)
    wide, narrow = torch.randn(100, 10), torch.arange(100)
    table = join_parts({"wide": wide[rows], "narrow": rows} for rows in narrow.split(10))
    assert isinstance(table["wide"], FileColumn)
    assert torch.equal(table["wide"].index_select(0, narrow), wide)
    assert torch.equal(table["narrow"], narrow)


def test_a_read_shows_what_was_last_written_and_zeros_elsewhere(on_disk):
    column, expected, everything = zeros_column(9, torch.ones(1, 2)), torch.zeros(9, 2), torch.arange(9)
    for rows in ([0, 1, 4], [7, 6, 4, 5], []):
        rows, values = torch.tensor(rows, dtype=torch.int64), torch.randn(len(rows), 2)
        column[rows] = expected[rows] = values
        column.index_select(0, everything).fill_(99)
        assert torch.equal(column.index_select(0, everything), expected)


@pytest.mark.parametrize("row", [-1, 9])
def test_a_row_outside_the_file_is_refused(on_disk, row):
    with pytest.raises(IndexError):
        zeros_column(9, torch.ones(1)).index_select(0, torch.tensor([row]))


def test_a_scratch_file_closes_with_its_column(on_disk):
    column = zeros_column(9, torch.ones(1))
    file = column._file
    column.index_select(0, torch.arange(9))
    del column
    assert file.closed


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_says_what_to_do(on_disk, monkeypatch):
    column = FileColumn(torch.ones(1))
    with Path("/dev/full").open("wb", buffering=0) as full:
        monkeypatch.setattr(column, "_file", full)
        with pytest.raises(TrainingError, match=f"{tempfile.gettempdir()}: {os.strerror(errno.ENOSPC)}.*TMPDIR"):
            column.append(torch.ones(5))


def test_samples_do_not_depend_on_the_blocks_that_they_are_cut_in(monkeypatch):
    histories = [lifelike_history(seed, days=2) for seed in range(2)]
    whole = build_samples(histories, INPUT_NAMES, QUICK)
    monkeypatch.setattr(samples, "_ROWS_AT_ONCE", 100)
    in_blocks = build_samples(histories, INPUT_NAMES, QUICK)
    torch.testing.assert_close(vars(in_blocks), vars(whole), rtol=0, atol=0, equal_nan=True)


def test_a_draw_without_repeats_is_that_of_torch():
    weight = torch.rand(LENGTH)
    torch.manual_seed(0)
    drawn = Samples({"weight": weight}, torch.arange(LENGTH)).at_most(100)
    torch.manual_seed(0)
    assert torch.equal(drawn.rows, torch.multinomial(weight, 100).sort().values)


def test_a_fit_from_files_gives_the_same_bundle_as_one_in_memory(monkeypatch):
    histories = [lifelike_history(seed, days=4) for seed in range(10)]
    for history in histories:
        history.readings["mg_dl"] -= 35
    in_memory = fit_bundle(histories, ["steady"], QUICK, night=True)
    monkeypatch.setattr(columns, "MAX_BYTES_IN_MEMORY", 0)
    assert fit_bundle(histories, ["steady"], QUICK, night=True) == in_memory
