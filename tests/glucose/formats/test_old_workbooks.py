"""Small xls files that would cost their library any amount of time or memory."""

import io
import struct

import pytest
import xlwt

from glucose.formats import FormatError, TooLargeError
from tests.glucose.formats.resaving import as_old_workbook
from tests.glucose.formats.support import FILES, read

END_OF_CHAIN = -2


def test_a_chain_of_sectors_that_loops_is_refused():
    data = bytearray(as_old_workbook(FILES["table.csv"]))
    root = data.index("Root Entry".encode("utf-16-le"))
    sectors = 512 * (1 + struct.unpack_from("<i", data, 76)[0])
    # The workbook now counts as small. Sector 1 is the table of small sectors, in which the first follows itself.
    struct.pack_into("<iii", data, 56, 2**20, 1, 1)
    struct.pack_into("<ii", data, root + 116, 0, 512)
    struct.pack_into("<ii", data, sectors, END_OF_CHAIN, END_OF_CHAIN)
    struct.pack_into("<i", data, 1024, 0)

    with pytest.raises(FormatError, match="damaged"):
        read(bytes(data))


def test_sheets_that_are_empty_but_for_their_last_row_are_refused():
    workbook, file = xlwt.Workbook(), io.BytesIO()
    for number in range(150):
        workbook.add_sheet(str(number)).write(65535, 0, "x")
    workbook.save(file)

    with pytest.raises(TooLargeError):
        read(file.getvalue())
