"""FHIR R4 Observations as the HL7 CGM guide profiles them: a Bundle, an array, or one resource a line."""

from collections.abc import Iterator, Sequence

from glucose.formats.cells import unit_named_in
from glucose.formats.collector import Collector, Moment
from glucose.formats.documents import Fields
from glucose.formats.timeline import timed_documents
from glucose.records import OutOfRange, Source

# LOINC: glucose in interstitial fluid, and in capillary blood by a meter; each by mass and by moles.
_SOURCES = {
    "99504-3": Source.CGM,
    "105272-9": Source.CGM,
    "41653-7": Source.FINGERSTICK,
    "14743-9": Source.FINGERSTICK,
}
_MARKS = {"<": OutOfRange.LOW, ">": OutOfRange.HIGH}
_MAX_BUNDLE_DEPTH = 4


def recognises(fields: Fields) -> bool:
    return "resourceType" in fields


def read(documents: Sequence[object], into: Collector) -> str:
    resources = list(_resources(documents, depth=0))
    for at, fields in timed_documents(into, resources, ("effectiveDateTime", "effectiveInstant"), local_offsets=True):
        codes = (coding.text("code") for coding in fields.child("code").children("coding"))
        source = next((_SOURCES[code] for code in codes if code in _SOURCES), None)
        if source is None or fields.word("resourceType") != "observation":
            into.skip("a summary, or a resource that is no glucose reading")
        elif fields.word("status") in ("entered-in-error", "cancelled"):
            into.skip("an observation that was withdrawn")
        elif "dataAbsentReason" in fields and "valueQuantity" not in fields:
            into.skip("an observation with no value")
        else:
            into.belongs_to(fields.child("subject").text("reference").rpartition("/")[2])
            _read_quantity(into, at, fields.child("valueQuantity"), source)
    return "fhir"


def _resources(documents: Sequence[object], depth: int) -> Iterator[object]:
    for document in documents:
        fields = Fields(document)
        entries = fields.get("entry") if fields.word("resourceType") == "bundle" else None
        if isinstance(entries, list) and depth < _MAX_BUNDLE_DEPTH:
            yield from _resources([Fields(entry).get("resource") for entry in entries], depth + 1)
        else:
            yield document


def _read_quantity(into: Collector, at: Moment, quantity: Fields, source: Source) -> None:
    value, unit = quantity.get("value"), unit_named_in(quantity.text("code", "unit"))
    if unit is None or value is None:
        into.reject("readings", at.position, "the observation has no quantity in mg/dL or mmol/L")
    else:
        into.reading(at, value, unit, source, _MARKS.get(quantity.text("comparator")[:1]))
