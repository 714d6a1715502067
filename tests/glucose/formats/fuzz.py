"""Coverage-guided fuzzing of one reader, started from its small files. Not part of the test run.

pip install atheris
python -m tests.glucose.formats.fuzz libreview -max_total_time=120
"""

import gzip
import re
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["glucose", "xlrd"]):
    import xlrd  # noqa: F401

    from glucose.formats import ReadOptions
    from glucose.units import Unit
    from tests.glucose.formats.invariants import check_reading
    from tests.glucose.formats.resaving import TEXT_CHANGES, as_old_workbook, as_workbook
    from tests.glucose.formats.support import BERLIN, FILES, zipped

OPTIONS = (
    *(ReadOptions(BERLIN), ReadOptions(BERLIN, Unit.MMOL_L, "mdy"), ReadOptions(BERLIN, Unit.MG_DL), ReadOptions()),
    ReadOptions(BERLIN, columns={"#1": "time", "#2": "glucose_mg_dl", "#4": "carbs_g*12"}, person="900"),
)
PIECES = re.compile(rb'([,;"\n])')


def seeds(target):
    """Files whose names start with one in the list `target`; or `containers`, or `xls`."""
    if target == "containers":
        table = FILES["table.csv"]
        return [
            gzip.compress(table.encode()),
            zipped({"a.csv": table, "b.json": FILES["fhir.json"]}),
            as_workbook(table),
            zipped({"export.xml": FILES["apple_health.xml"]}),
        ]
    if target == "xls":
        return [as_old_workbook(FILES[name]) for name in ("table.csv", "diasend_pump.csv")]
    texts = [text for name, text in FILES.items() if name.startswith(tuple(target.split(",")))]
    tables = [text for text in texts if text[0] not in "[{<"]
    return [text.encode() for text in texts + [change(text) for text in tables for change in TEXT_CHANGES.values()]]


def mutate(data, max_size, seed):
    """Half of the time only one cell or value changes, so that the file's structure survives."""
    if seed % 2:
        return atheris.Mutate(data, max_size)
    pieces = PIECES.split(data)
    at = seed % (len(pieces) + 1)
    pieces[at] = atheris.Mutate(pieces[at] or b"0", len(pieces[at]) + 16)
    return b"".join(pieces)[:max_size]


def main():
    target, *flags = sys.argv[1:]
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds(target)):
            Path(corpus, str(number)).write_bytes(seed)
        limits = ["-timeout=10", "-rss_limit_mb=1024"]
        arguments = [sys.argv[0], corpus, *limits, f"-artifact_prefix={tempfile.gettempdir()}/", *flags]
        atheris.Setup(
            arguments, lambda data: check_reading(data, OPTIONS[len(data) % len(OPTIONS)]), custom_mutator=mutate
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main()
