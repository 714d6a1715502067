"""What must hold for any bytes at all. The property tests and the fuzzer share it."""

from glucose.formats import FormatError, ReadOptions, read_file, write_history_csv
from glucose.plausibility import implausibility
from tests.glucose.formats.support import BERLIN, NOW_S


def check_reading(data, options=None):
    """The file is refused cleanly, or gives plausible records, in order, that survive an export."""
    try:
        parsed = read_file(data, options or ReadOptions(BERLIN), now_s=NOW_S, max_bytes=1 << 20)
    except FormatError as error:
        assert error.code and str(error)
        return
    for records in vars(parsed.records).values():
        assert not any(implausibility(record, NOW_S) for record in records)
        assert [record.time_s for record in records] == sorted(record.time_s for record in records)
    exported = "".join(write_history_csv(parsed.records, parsed.clock)).encode()
    assert read_file(exported, now_s=NOW_S).records == parsed.records
    assert len(parsed.history().readings) <= len(parsed.records.readings)
