import io
import zipfile
from datetime import datetime, timedelta

import pytest
from openpyxl import Workbook
from openpyxl.cell.rich_text import CellRichText
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from glucose.formats import FormatError
from glucose.units import Unit
from tests.glucose.formats.resaving import as_workbook
from tests.glucose.formats.support import codes, read, told, zipped

AT = "2024-03-14 08:00"
EIGHT_S = 1710399600


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-03-14T07:00:00.999Z", "2024-03-14T12:30:00+0530", "2024-03-14 07:00:00 UTC", "20240314T070000Z"),
        *("2024/3/14 8:00", "14.03.24 08.00", "March 14th, 2024 at 8:00 a.m.", "14-Mar-24 08:00", "08:00 14/03/2024"),
        *("Thu Mar 14 2024 08:00:00 GMT+0100 (Central European Standard Time)", "2024年3月14日 8:00"),
        *("202403140800", "14/03/2024 08h00", "Do, 14.03.2024 08:00", "2024/3/14 上午8:00"),
        *("1710399600", "1710399600000", "45365.3333333333", '="2024-03-14 08:00"'),
    ],
)
def test_one_moment_in_many_spellings(spelling):
    assert read(f"time;glucose_mg_dl\n{spelling};110\n").records.readings[0].time_s == EIGHT_S


@pytest.mark.parametrize(
    "table",
    [
        f"time,glucose_mmol_l\n{AT},6.106",
        f"Zeitpunkt;Blutzucker [mg/dl]\n{AT};110",
        f"Время,Глюкоза (ммоль/л)\n{AT},6.106".encode("cp1251"),
        f",CGM (mg/dL)\n{AT},110",
        f"time,glucose\n,mg/dL\n{AT},110",
        f"time,value,unit\n{AT},6.106,mmol/L",
        f"time,glucose\n{AT},110 mg/dL",
        f"time,glucose (mmol/L),glucose (mg/dL)\n{AT},6,110",
        f"Birth date,Timestamp,Target (mg/dL),Predicted glucose (mg/dL),SG (mg/dL)\n1987-06-25,{AT},100,180,110",
        f"datetime,bg_mgdl\n{AT},110",
        "Date,Time,Time zone,Value,Unit\n14-MAR-2024,02:00 AM,GMT-05:00,110,mg/dL",
        "time,timezone,glucose_mg_dl\n2024-03-14 16:00,Asia/Tokyo,110",
        "Time (UTC-5),Glucose (mg%)\n2024-03-14 02:00,110",
        "timeUtc,glucoseMgDl\n2024-03-14 07:00,110",
        f"systemTime,displayTime,value,unit\n2024-03-14 07:00,{AT},110,mg/dL",
        f"created_at,date,timezone,glucose_mg_dl\n{AT},2024-03-14,Europe/Berlin,110",
        f'"time,glucose_mg_dl"\n"{AT},110"',
        f"time,Glucose (mg/dL),Creatinine (mg/dL)\n{AT},110,30",
        "Time (UTC),Glucose (mg/dL)\n2024-03-14 07:00,110",
        "Date,Time,Glucose (mg/dL)\n45365,0.3333333333,110",
        f"time,glucose_mg_dl,Total daily insulin (U),IOB (U),Carb ratio,Temp basal rate (%)\n{AT},110,40,2,10,20",
    ],
)
def test_the_time_and_the_glucose_column_are_found(table):
    assert told(read(table)) == ["08:00 cgm 110"]


@pytest.mark.parametrize(
    "table",
    [
        "Date,Time,AM/PM,glucose_mg_dl\n3/14/2024,08:00,AM,110\n3/14/2024,08:00,PM,120\n3/14/2024,08:05,PM,125",
        "time,glucose_mg_dl\n2024/3/14 上午08:00,110\n2024/3/14 下午08:00,120\n2024/3/14 下午08:05,125",
    ],
)
def test_the_half_of_the_day_may_stand_apart_from_the_clock(table):
    assert told(read(table)) == ["08:00 cgm 110", "20:00 cgm 120", "20:05 cgm 125"]


def test_a_bare_date_is_midnight_only_between_the_rows_around_midnight():
    parsed = read(f"time,glucose_mg_dl\n2024-03-13 23:55,110\n2024-03-14,115\n{AT},120\n2024-03-15,140")

    assert told(parsed) == ["23:55 cgm 110", "00:00 cgm 115", "08:00 cgm 120"]
    assert [rejection.index for rejection in parsed.rejected["readings"]] == [5]


@pytest.mark.parametrize("zone", ["-300", "EST", "America/Nw_York"])
def test_a_zone_cell_that_is_unclear_gives_way_to_the_option_with_a_warning(zone):
    parsed = read(f"time,timezone,glucose_mg_dl\n{AT},{zone},110")
    assert (told(parsed), codes(parsed)) == (["08:00 cgm 110"], {"unread_zone"})


def test_joined_files_are_read_only_while_their_headers_agree():
    first = f"time,glucose_mg_dl,carbs_g\n{AT},110,\n"
    parsed = read(first + "time,glucose_mg_dl,carbs_g\n2024-03-14 08:05,120,60")

    assert told(parsed) == ["08:00 cgm 110", "08:05 cgm 120", "08:05 carbs 60"]
    assert parsed.skipped == {"a repeat of the header": 1}
    with pytest.raises(FormatError, match="another header starts at line 3"):
        read(first + "time,carbs_g,glucose_mg_dl\n2024-03-14 08:05,60,120")


def test_people_who_take_turns_in_an_id_column_are_not_merged():
    with pytest.raises(FormatError, match="more than one person"):
        read("id,time,glucose_mg_dl\n" + "".join(f"{who},2024-03-14 08:0{at},110\n" for at in "05" for who in "ab"))


def test_xdrips_csv_keeps_its_meter_apart():
    table = "DAY;TIME;UDT_CGMS;BG_LEVEL;CH_GR;BOLUS;REMARK\n14.03.2024;08:00;110;;;;\n14.03.2024;08:05;;130;45;4;"
    assert ", ".join(told(read(table, unit=Unit.MG_DL))) == (
        "08:00 cgm 110, 08:05 fingerstick 130, 08:05 bolus 4, 08:05 carbs 45"
    )


@pytest.mark.parametrize(("epoch", "iso_dates"), [(WINDOWS_EPOCH, False), (MAC_EPOCH, False), (WINDOWS_EPOCH, True)])
def test_a_workbooks_cells_keep_their_meaning_however_they_are_stored(epoch, iso_dates):
    workbook, buffer = Workbook(iso_dates=iso_dates), io.BytesIO()
    workbook.epoch = epoch
    workbook.active.append(["time", None, CellRichText("glucose", "_mmol_l"), "basal_u_per_h", "basal_minutes"])
    workbook.active.append([datetime.fromisoformat(AT), None, 6.1, 0.85, timedelta(hours=25)])
    workbook.active.append(["2024-03-14 08:05", None, True])
    workbook.save(buffer)
    parsed = read(buffer.getvalue())

    assert parsed.records.readings[0].time_s == EIGHT_S
    assert told(parsed) == ["08:00 cgm 110", "08:00 basal 0.85 for 1500"]
    assert [rejection.index for rejection in parsed.rejected["readings"]] == [3]


def test_a_sheet_may_hold_its_text_inline_and_leave_out_its_cells_addresses():
    with zipfile.ZipFile(io.BytesIO(as_workbook("a,b"))) as workbook:
        parts = {name: workbook.read(name) for name in workbook.namelist()}
    text = '<c t="inlineStr"><is><t>{}</t></is></c>'.format
    rows = f"<row>{text('time')}<c/>{text('glucose_mg_dl')}</row><row>{text(AT)}<c/><c><v>1.1E2</v></c></row>"
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    parts["xl/worksheets/sheet2.xml"] = f'<worksheet xmlns="{main}"><sheetData>{rows}</sheetData></worksheet>'

    assert told(read(zipped(parts))) == ["08:00 cgm 110"]


def test_hourly_rows_keep_both_passes_of_the_repeated_hour():
    parsed = read("time,glucose_mg_dl\n" + "".join(f"2024-10-27 0{hour}:00,110\n" for hour in "012234"))
    assert [reading.time_s for reading in parsed.records.readings] == list(range(1729980000, 1730001600, 3600))


def test_a_meters_column_or_row_is_never_cgm():
    assert told(read(f"time,CGM mg/dL,Blood glucose mg/dL\n{AT},110,130")) == ["08:00 cgm 110", "08:00 fingerstick 130"]
    rows = f"time,type,value (mg/dL)\n{AT},sgv,110\n{AT},Calibration,130\n{AT},High alert,250\n{AT},scan,112"
    assert told(read(rows)) == ["08:00 cgm 110", "08:00 fingerstick 130", "08:00 scan 112"]


def test_insulin_has_the_kind_that_its_row_names():
    table = f"time,glucose_mg_dl,Insulin (U),Insulin type\n{AT},,4,Fiasp\n{AT},,18,Lantus\n{AT},,9,NovoMix 30\n{AT},,2,"
    assert told(read(table)) == ["08:00 bolus 4", "08:00 long_acting 18", "08:00 unknown 2", "08:00 unknown 9"]


def test_a_basal_column_that_may_be_a_rate_or_a_dose_is_reported_and_not_read():
    parsed = read(f"time,glucose_mg_dl,basal\n{AT},110,18")

    assert not parsed.records.insulin
    assert "unread_columns" in codes(parsed)


def test_an_unquoted_decimal_comma_is_not_read_as_two_values():
    parsed = read(f"time,glucose_mmol_l,bolus_u,carbs_g\n{AT},6,1,,\n2024-03-14 08:05,7,,\n")

    assert told(parsed) == ["08:05 cgm 126"]
    assert [rejection.index for rejection in parsed.rejected["readings"]] == [2]


def test_two_sensor_columns_are_refused():
    with pytest.raises(FormatError, match="columns 2 and 3"):
        read(f"time,Left sensor (mg/dL),Right sensor (mg/dL)\n{AT},110,120")


def test_the_unit_option_serves_only_where_the_file_names_none():
    assert told(read(f"time,glucose\n{AT},6.106", unit=Unit.MMOL_L)) == ["08:00 cgm 110"]
    stated = read(f"time,glucose_mg_dl\n{AT},110", unit=Unit.MMOL_L)
    assert (told(stated), codes(stated)) == (["08:00 cgm 110"], {"unit_from_file"})


def test_the_date_order_comes_from_the_dates_then_the_label_then_the_option():
    def day_of(label, *dates, **options):
        table = f"{label},glucose_mg_dl\n" + "".join(f"{date} 08:00,110\n" for date in dates)
        return 14 + (read(table, **options).records.readings[0].time_s - EIGHT_S) // 86400

    assert day_of("time", "04/03/2024", "14/03/2024", date_order="mdy") == 4
    assert day_of("time (DD/MM/YYYY)", "04/03/2024") == 4
    assert day_of("time", "03/04/2024", date_order="mdy") == 4
    assert day_of("time", "03/03/2024") == 3


def test_a_repeated_dose_counts_once_and_a_second_value_for_a_time_corrects_the_first():
    parsed = read(f"time,glucose_mg_dl,bolus_u\n{AT},110,4\n{AT},115,4\n")

    assert len(parsed.records.insulin) == 1
    assert parsed.history().readings["mg_dl"].tolist() == [115]
    assert "conflicting_readings" in codes(parsed)
