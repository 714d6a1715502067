"""Importing years of 5-minute readings in each format: python -m benchmarks.import_speed [--years 10] [FORMAT...]"""

import argparse
import io
import math
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import IO
from zoneinfo import ZoneInfo

from openpyxl import Workbook

from tests.app.servers import Server

ZONE = ZoneInfo("Europe/Berlin")
END_S = 1_740_808_800
READINGS_PER_YEAR = 365 * 288
_CARELINK_LABELS = "Bolus Volume Delivered (U)" + ",Other" * 30 + ",Sensor Glucose (mg/dL),ISIG Value" + ",Other" * 18

Readings = Iterator[tuple[datetime, int]]


def readings(years: int) -> Readings:
    for step in range(-years * READINGS_PER_YEAR, 0):
        yield datetime.fromtimestamp(END_S + 300 * step, ZONE), round(140 + 70 * math.sin(step / 17))


def text_file(head: str, row: str, series: Readings, between: str = "\n", tail: str = "\n") -> bytes:
    rows = (
        row.format(n=n, at=at, utc=at.astimezone(UTC), s=int(at.timestamp()), mg_dl=mg_dl)
        for n, (at, mg_dl) in enumerate(series)
    )
    return f"{head}\n{between.join(rows)}{tail}".encode()


def workbook(series: Readings) -> bytes:
    book, buffer = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    sheet.append(["Time", "Glucose (mg/dL)"])
    for at, mg_dl in series:
        sheet.append([at.replace(tzinfo=None), mg_dl])
    book.save(buffer)
    return buffer.getvalue()


json_array = partial(text_file, "[", between=",", tail="]")
FORMATS: dict[str, Callable[[Readings], bytes]] = {
    "history_csv": partial(text_file, "time,glucose_mg_dl,bolus_u,carbs_g", "{at:%FT%T%z},{mg_dl},,"),
    "dexcom_clarity": partial(
        text_file,
        "Index,Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Event Subtype,Patient Info,Device Info,Source Device ID,"
        "Glucose Value (mg/dL),Insulin Value (u),Carb Value (grams),Duration,Rate,Transmitter Time,Transmitter ID",
        "{n},{at:%FT%T},EGV,,,,Phone G6,{mg_dl},,,,,{s},AAAAAA",
    ),
    "libreview": partial(
        text_file,
        "Device,Serial Number,Device Timestamp,Record Type,Historic Glucose mg/dL" + ",Other" * 14,
        "FreeStyle Libre 3,S1,{at:%m-%d-%Y %I:%M %p},0,{mg_dl}" + "," * 14,
    ),
    "carelink": partial(
        text_file,
        f"Index,Date,Time,{_CARELINK_LABELS}",
        "{n}.00000,{at:%Y/%m/%d,%T}" + "," * 32 + "{mg_dl},21.5" + "," * 18,
    ),
    "tandem": partial(
        text_file,
        "DeviceType,SerialNumber,Description,EventDateTime,Readings (mg/dL)",
        "t:slim X2 Insulin Pump,1,EGV,{at:%FT%T},{mg_dl}",
    ),
    "glooko": partial(text_file, "Timestamp,CGM Glucose Value (mg/dl),Serial Number", "{at:%d/%m/%Y %R},{mg_dl},S1"),
    "ohio_t1dm": partial(
        text_file,
        '<patient id="1"><glucose_level>',
        '<event ts="{at:%d-%m-%Y %T}" value="{mg_dl}"/>',
        tail="</glucose_level></patient>",
    ),
    "tidepool": partial(
        json_array, '{{"type":"cbg","time":"{utc:%FT%TZ}","value":{mg_dl},"units":"mg/dL","timezoneOffset":60}}'
    ),
    "nightscout": partial(
        json_array, '{{"_id":"{n:024x}","type":"sgv","date":{s}000,"sgv":{mg_dl},"direction":"Flat"}}'
    ),
    "fhir": partial(
        json_array,
        '{{"resourceType":"Observation","status":"final","code":{{"coding":[{{"code":"99504-3"}}]}},'
        '"subject":{{"reference":"Patient/1"}},"effectiveDateTime":"{utc:%FT%TZ}",'
        '"valueQuantity":{{"value":{mg_dl},"code":"mg/dL"}}}}',
    ),
    "xlsx": workbook,
}


def _cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def measure(data: bytes | IO[bytes]) -> str:
    """On a new server with SQLite, so that the peak of memory is this import's."""
    with tempfile.TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/glucast.db", folder) as server:
        client, pid = server.wait_until_ready().client, server.process.pid
        client.post("/v1/patients", json={"id": "p1", "timezone": ZONE.key}).raise_for_status()
        started_s, cpu_before_s = time.perf_counter(), _cpu_s(pid)
        reply = client.post("/v1/patients/p1/imports", content=data, timeout=None).json()
        wall_s, cpu_s = time.perf_counter() - started_s, _cpu_s(pid) - cpu_before_s
        outcome = reply.get("code") or f"{reply['readings']['stored']} stored"
        return f"{wall_s:6.1f} s {cpu_s:6.1f} s of CPU {_peak_mb(pid):5.0f} MB at peak  {outcome}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(FORMATS), help=", ".join(FORMATS))
    parser.add_argument("--years", type=int, default=1)
    args = parser.parse_args()
    for name in args.formats:
        data = FORMATS[name](readings(args.years))
        print(f"{name:15} {len(data) / 2**20:6.1f} MB {measure(data)}", flush=True)


if __name__ == "__main__":
    main()
