"""Dated series, as loggers, buoys, spreadsheets and people write them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from limen.engine.core.errors import InputError
from limen.engine.tables.series import Hints, read_series

TIMES = [datetime(1999, 12, 30, 6, 30) + timedelta(days=11, hours=6) * i for i in range(8)]
VALUES = [2.5, 0.75, 3.25, 1.5, 4.0, 2.25, 1.75, 3.5]


def read(text, **hints):
    Path("series").write_text(text, "utf-8")
    return read_series(Path("series"), Hints(**hints))


def written(header, form):
    lines = (f"{t:{form}}".format(v=v, c=str(v).replace(".", ","), i=i) for i, (t, v) in enumerate(ROWS))
    return header + "\n".join(lines) + "\n"


def moments(seconds):
    return seconds.astype("datetime64[s]").tolist()


ROWS = list(zip(TIMES, VALUES, strict=True))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time,Hs\n", "%Y-%m-%d %H:%M:%S,{v}"),
        ("", "%Y-%m-%dT%H:%M,{v}"),
        ("", "%d.%m.%Y %H:%M;{c}"),
        ("", "%Y-%m-%d %H:%M {v}"),
        (",Hs\n", "%Y/%m/%d %H:%M,{v}"),
        (",valid_time,lat,Hs\n", "{i},%Y-%m-%d %H:%M:%S.000,61.5,{v}"),
        ("Wave data\nDate,2024-05-01\n\nWhen,Hs,Site\n", "%d/%m/%Y %H:%M,{v},Nord"),
        ("Datum;Uhrzeit;Höhe\nTT.MM.JJJJ;hh:mm;m\n", "%d.%m.%Y;%H:%M;{c}"),
        ("Hs\tDate\tHeure\n", "{c}\t%d/%m/%Y\t%Hh%M"),
        ("% Point 12\n% year month day hour min Hs\n", "%Y %m %d %H %M {v}"),
        ("# Gauge\nsite\tdatetime\tflow\n15s\t20d\t14n\n", "0164\t%Y-%m-%d %H:%M\t{v}"),
        ("# remark\n" * 400 + "time,Hs\n", "%Y-%m-%d %H:%M,{v}"),
        ("Sensor 12: in order\n" * 400 + "time,Hs\n", "%Y-%m-%d %H:%M,{v}"),
        ("event,date,Hs\n", "#{i}b,%Y-%m-%d %H:%M,{v}"),
        (
            "%\n% Run:01  Table:P1  SWAN version:41.31\n%\n%  Time  Hsig\n%  [ ]  [m]\n%\n",
            "%Y%m%d.%H%M%S {v}",
        ),
        ("", "%Y%m%d.%H%M%S {v}"),
        ("", "%Y%m%d %H%M%S {v}"),
        ("time,Hs\n", "%Y%m%d.%H3,{v}"),
        ("time,Hs\n", "%Y%m%d%H%M.0,{v}"),
        ("time,Hs\n", "%Y%m%d-%H%M,{v}"),
        ("time,Hs\n", "%y%m%d%H%M,{v}"),
        ("Times,Hs\n", "%Y-%m-%d_%H:%M:%S,{v}"),
        ("time,Hs\n", "%d%b%Y:%H:%M:%S,{v}"),
        ("YYYYMMDD HHMMSS Hs\n", "%Y%m%d %-H%M%S {v}"),
        ("Timestamp Hs\n", "%m/%d/%Y %I:%M %p {v}"),
        ("Päivä Klo Hs\n", "%d.%m.%Y %H:%M {v}"),
        ("ds,y\n", "%Y-%m-%d %H:%M,{v}"),
        ("Y,M,D,H,M,Data\n", "%Y,%m,%d,%H,%M,{v}"),
        ("Data;Hora;Altura\n", "%d/%m/%Y;%H:%M;{c}"),
        ("Date,Time,Hs\n", "%m/%d/%Y,%I:%M %p,{v}"),
        ("Date,Time,Hs\n", "%Y%m%d,%-H%M,{v}"),
        ("MESS_DATUM;Hs;eor\n", "%Y%m%d%H%M;{v};eor"),
        ("Date,Hs\n", '"%a, %B %-d, %Y %-I:%M:%S %p",{v}'),
        ("Date,Hs\n", "%d-%b-%y %H.%M,{v}"),
        ("Date,Hs\n", "%d%b%Y %H:%M,{v}"),
        ("#YY  MM DD hh mm Hs\n#yr  mo dy hr mn m\n", "%Y %m %d %H %M  {v}"),
        ("YY MM DD hh mm Hs\n", "%y %m %d %H %M {v}"),
        ("Day,Month,Year,Time,Hs\n", "%-d,%b,%Y,%H:%M,{v}"),
        ("Year,DOY,Hour,Hs\n", "%Y,%-j,%-H%M,{v}"),
        ("date,hour,minute,Hs\n", "%Y-%m-%d,%-H,%M,{v}"),
        ("Date/Time,Year,Month,Day,Time,Hs\n", "%Y-%m-%d %H:%M,%Y,%m,%d,%H:%M,{v}"),
    ],
)
def test_layouts(header, form):
    series, _ = read(written(header, form), order="dmy" if "%b-%y" in form else None)
    assert (moments(series.times), series.values.tolist()) == (TIMES, VALUES)


def test_typed_tables():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [
        ["Buoy 7"],
        ["Date", "Time", "Hs"],
        [None, None, "m"],
        *([t.date(), t.time(), v + 1.001] for t, v in ROWS),
    ]:
        sheet.append(row)
    sheet.append(["Mean", None, 2.4])
    book.save("book.xlsx")
    parquet.write_table(pa.table({"Hs (m)": np.add(VALUES, 1.001), "t": TIMES}), "table.parquet")
    for name in ("book.xlsx", "table.parquet"):
        series, _ = read_series(Path(name), Hints())
        assert (series.name, series.unit, moments(series.times)) == ("Hs", "m", TIMES)
        assert series.values - 1.001 == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (lambda t: (t - datetime(1899, 12, 30)) / timedelta(days=1), "a spreadsheet's"),
        (lambda t: int(t.replace(tzinfo=UTC).timestamp()), "as seconds from 1970"),
        (lambda t: int(t.replace(tzinfo=UTC).timestamp() * 1000), "milliseconds"),
    ],
)
def test_dates_as_numbers_are_read_with_a_note(number, words):
    series, (note,) = read("time,Hs\n" + "".join(f"{number(t)},{v}\n" for t, v in ROWS))
    assert moments(series.times) == TIMES and words in note


@pytest.mark.parametrize(
    ("text", "second"),
    [
        ("1990,4.5\n1991,5.5\n1992,3.5", "1991-01-01"),
        ("1990 1 1 23 4.5\n1990 1 2 0 5.5\n1990 1 2 1 3.5", "1990-01-02"),
        ("1990,3,4,12\n1990,3,5,17\n1990,3,6,9", "1990-03-05"),
        ("Date,Rise time (s)\n1990-03-04,12\n1990-03-05,17", "1990-03-05"),
        ("Year,Flow\n1990,1950\n1991,2010\n1992,1890", "1991-01-01"),
        ("Month,Hs\n1990-01,4.5\n1990-02,5.5\n1990-03,3.5", "1990-02-01"),
        ("Year,Date,Hs\n1990,1990-03-04,4.5\n1991,1991-11-02,5.5", "1991-11-02"),
        ("Date;Hs\njanv. 1990;4,5\nfévr. 1990;5,5\n03/1990;3,5", "1990-02-01"),
        ("Date,Hs\n1990-01-01 23:00,4.5\n1990-01-01 24:00,5.5", "1990-01-02"),
    ],
)
def test_coarse_dates(text, second):
    assert moments(read(text)[0].times)[1] == datetime.fromisoformat(second)


def test_day_and_month_are_never_guessed():
    text = "Date,Hs\n01/01/2001,1.5\n01/02/2001,2.5\n01/03/2001,3.5\n"
    with pytest.raises(InputError, match=r"row 3.*'01/02/2001' could be 1 February 2001 or 2 January 2001"):
        read(text)
    for settled, second in [
        (read(text, order="dmy"), datetime(2001, 2, 1)),
        (read(text, order="mdy"), datetime(2001, 1, 2)),
        (read(text + "13/03/2001,1\n"), datetime(2001, 2, 1)),
        (read(text + "03/13/2001,1\n"), datetime(2001, 1, 2)),
    ]:
        assert moments(settled[0].times)[1] == second


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,Hs\n13/01/2001,1\n01/13/2001,2", "cannot be in the order"),
        ("Date,Hs\n13/01/02,1\n14/01/02,2", "--dates dmy or --dates ymd"),
        ("Date,Hs\n2001-12-01,1\n13/01/2001,2", "swapped day and month"),
        ("Date,Hs\n2001-02-28,1\n2001-02-30,2", "row 3, column 'Date': '2001-02-30' is not a date"),
        ("Date,Hs\n2001-02-27,1\n,2\n2001-02-28,2", "row 3, column 'Date': '' is not a date"),
        ("Date,Hs\n2001-02-27 25:00,1\n2001-02-28 01:00,2", "row 2.*no time of day"),
        ("Date,Hs\n2001-02-27 12:00 CST,1\n2001-02-28 12:00 CST,2", "row 2.*no time of day"),
        ("year,month,day,Hs\n2001,2,28,1\n2001,2,29,2", "row 3.*past the end"),
        ("Date,Hs\n2001-02-26,about 3\n2001-02-27,1\n2001-02-28,2.5", "row 2.*'about 3' is not a number"),
        ("Date,Hs,Tp\n2001-02-27,1.5,8\n2001-02-28,2,9", r"\['Hs', 'Tp'\]. Name one with --column"),
        ("Start date,End date,Hs\n2001-02-27,2001-02-28,1\n2001-03-27,2001-03-28,2", "Name one with --time"),
        ("a,b\n1.5,2.5\n3.5,4.5", "no column of dates"),
        ("", "no rows"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("header", "form", "zone", "hours"),
    [
        ("time,Hs\n", "%Y-%m-%dT%H:%M:%SZ,{v}", "+05:00", 0),
        ("time,Hs\n", "%Y-%m-%dT%H:%M-03:30,{v}", None, -3.5),
        ("time,Hs\n", "%Y-%m-%d %H:%M CET,{v}", None, 1),
        ("Time (UTC+2),Hs\n", "%Y-%m-%d %H:%M,{v}", None, 2),
        ("time,Hs\n", "%Y-%m-%d %H:%M,{v}", "Asia/Tokyo", 9),
    ],
)
def test_zones(header, form, zone, hours):
    series, _ = read(written(header, form), zone=zone)
    assert series.zoned and moments(series.clock) == moments(series.times + int(3600 * hours)) == TIMES


def test_the_hour_that_autumn_repeats_is_kept():
    text = "time,Hs\n" + "".join(f"2020-10-25 0{h}:00,{v}\n" for h, v in zip("1223", VALUES, strict=False))
    series, notes = read(text, zone="Europe/Oslo")
    assert (np.diff(series.times).tolist(), series.values.tolist(), notes) == ([3600] * 3, VALUES[:4], [])


def test_unsorted_and_repeated_rows():
    header, *lines = written("time,Hs\n", "%Y-%m-%d %H:%M,{v}").splitlines()
    series, notes = read("\n".join([header, *lines[::-1], header, *lines[:3]]))
    assert (moments(series.times), series.values.tolist()) == (TIMES, VALUES)
    assert notes == [
        "4 rows are left out: 1 repeating the headers (row 10); 3 repeating a time (rows 11 to 13)."
    ]
    series, (note, _) = read("\n".join([header, *lines, f"{TIMES[1]},6"]))
    assert series.values[1] == 6 and "1 rows repeat a time with another value" in note


@pytest.mark.parametrize(
    ("cells", "given", "kept", "noted"),
    [
        (["99.00", "-999", "9.96921e+36"], (), [], 3),
        (["MM", "", "NaN", "#N/A", "--"], (), [], 0),
        (["999999999", "-99999999", "9.999e9", "-2147483648", "1e10"], (), [], 5),
        (["9.99"] * 3, (), [], 1),
        (["9.9", "4.5"], (), [9.9, 4.5], 0),
        (["99", "80", "95"], (), [99, 80, 95], 0),
        (["99"], ("none",), [99], 0),
        (["0.00", "gap"], ("0", "gap"), [], 0),
    ],
)
def test_missing_values(cells, given, kept, noted):
    more = "".join(f"2001-01-0{day} 00:00,{cell}\n" for day, cell in enumerate(cells, start=1))
    series, notes = read(written("time,Hs\n", "%Y-%m-%d %H:%M,{v}") + more, missing=given)
    assert (series.values.tolist(), sum("taken to mean" in note for note in notes)) == (VALUES + kept, noted)
    assert kept or f"{len(cells)} with no reading" in notes[-1]


def column(header, dates):
    return (
        header + ",Q\n" + "".join(f"{date},{v}\n" for date, v in zip(dates.split("|"), VALUES, strict=False))
    )


@pytest.mark.parametrize(
    ("header", "dates", "meant", "noted"),
    [
        ("Year", "1998/99|1999/00|2000/01", "1999 2000 2001", "1998/99 is 1999"),
        ("Season", "2001/02|2002/03|2003/04", "2002 2003 2004", "water year"),
        ("Date", "1995-1996|1996\u20131997|1997/8", "1996 1997 1998", "water year"),
        ("Period", "WY1996|WY 1997|wy1998", "1996 1997 1998", "water year"),
        ("Water year", "98/99|99/00|00/01", "1999 2000 2001", "two digits"),
        ("WY", "1996|1997|1998", "1996 1997 1998", ""),
        ("Month", "2001-01|2001-02|2001-03", "2001-01 2001-02 2001-03", ""),
        ("Winter,Date", "1995/96,1996-02-20|1996/97,1996-11-13", "1996 1997", "water year"),
        ("WY,when", "1996,1995-11-20|1996,1995-11-21", "1995-11-20 1995-11-21", ""),
        ("peak_dt", "1881-00-00|1882-03-00|1883-03-15", "1881 1882-03 1883-03-15", "(2 in all"),
        ("date", "00/03/1881|00/00/1882|15/03/1883", "1881-03 1882 1883-03-15", "(2 in all"),
        ("date", "18810000|18820300|18830315", "1881 1882-03 1883-03-15", "(2 in all"),
        ("year,month,day", "1881,0,0|1882,3,0|1883,3,15", "1881 1882-03 1883-03-15", "(2 in all"),
        ("year", "1|2|3", "0001 0002 0003", "model's own"),
        ("year", "98|99|100", "0098 0099 0100", "model's own"),
        ("year", "0050|0051|0052", "0050 0051 0052", "model's own"),
        ("year", "9999|10000|10001", "9999 10000 10001", ""),
        ("year", "99|0|1", "1999 2000 2001", "two digits"),
        ("year", "20|40|60", "1920 1940 1960", "two digits"),
        ("YY", "1|2|3", "2001 2002 2003", "two digits"),
        ("date", "0000-06-15|0001-06-15|0099-06-15", "0000-06-15 0001-06-15 0099-06-15", ""),
        ("date", "1-06-15|99-06-15|100-06-15", "0001-06-15 0099-06-15 0100-06-15", ""),
        ("date", "0001010112|0002010112|0003010112", "0001-01-01T12 0002-01-01T12 0003-01-01T12", ""),
        ("date", "1995010112|1995010124|1995010206", "1995-01-01T12 1995-01-02 1995-01-02T06", ""),
        ("date", "95013112|95013118|95020100", "1995-01-31T12 1995-01-31T18 1995-02-01", "two digits"),
        ("date", "19950101|19950101.06|19950101.1", "1995-01-01 1995-01-01T06 1995-01-01T10", ""),
        ("date", "19950101.0|19950101.25|19950101.5", "1995-01-01 1995-01-01T06 1995-01-01T12", "fraction"),
        ("date", "1995001|1995032|1996366", "1995 1995-02 1996-12-31", "day of that year"),
        ("year", "1995.0|1995.2|1995.400", "1995 1995-03-15 1995-05-27", "decimal fraction"),
    ],
)
def test_dates_of_hydrologists_and_models(header, dates, meant, noted):
    series, notes = read(column(header, dates))
    assert series.times.tolist() == [np.datetime64(time, "s").astype(int) for time in meant.split()]
    assert series.values.tolist() == VALUES[: len(series.values)]
    assert noted in " ".join(notes) if noted else not notes


def test_the_autumn_of_a_water_year_is_in_the_calendar_year_before():
    series, _ = read(column("Water Year,Month,Day", "1996,10,5|1996,2,29"), first_month=10)
    assert moments(series.times) == [datetime(1995, 10, 5), datetime(1996, 2, 29)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (column("date", "1995010112|1995130112|1995010312"), "row 3.*is not a date"),
        (column("Year", "1990/91|1991/92|1992/93|1993/94|1994/95|1995/97"), "row 7.*no water year"),
        (column("date", "1995-00-15|1996-01-15"), "row 2.*is not a date"),
        ("year,month,Q\n" + "".join(f"1995,{m},{m}.5\n" for m in range(13)), "row 2.*rows of totals"),
        ("date,Q\n" + "".join(f"1995-01-{d:02},{d}.5\n" for d in range(32)), "row 2.*rows of totals"),
        ("Timestamp Hs Hmax Peak period\n" + "2001-02-27 06:00 1.5 2.5 9\n" * 3, "may not lie over"),
        ("Timestamp  Hs  Hmax\n2001-02-27 06:00  1.5  2.5\n2001-02-28 06:00  2.5\n", "line 3 has 2 cells"),
    ],
)
def test_doubtful_dates_and_columns_are_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    "header",
    [
        "Timestamp         Hs    Hmax   Tp (s)",
        "Timestamp Hs Hmax Tp",
        "When  Hs  Hmax  Tp",
        "Timestamp         Hs    Hmax   Peak period",
        "Date Time         Hs    Hmax   Peak period",
        "Date       Time   Wave height  Hmax [m]  Tp",
        "Date Time Hs (m) Hmax (m) Tp (s)",
        "# Time (UTC)  Hs / m  Hmax / m  Tp / s",
    ],
)
def test_headers_and_dates_with_spaces_keep_their_columns(header):
    series, _ = read(written(header + "\n", "%Y-%m-%d %H:%M  0.{i}  {v}  1{i}.5"), column="Hmax")
    assert (series.name, moments(series.times), series.values.tolist()) == ("Hmax", TIMES, VALUES)


@pytest.mark.parametrize("header", ["Peak flow (m3/s)", "Peak flow [m3/s]", "Peak flow / m3/s"])
def test_a_unit_is_no_part_of_the_name(header):
    series, _ = read(written(f"time,{header}\n", "%Y-%m-%d %H:%M,{v}"), column="peak flow")
    assert (series.name, series.unit) == ("Peak flow", "m3/s")


def test_three_decimals_are_settled_by_another_column_or_by_the_user():
    text = "Year\tHs\n1981\t7.689\n1982\t6.916\n"
    with pytest.raises(InputError, match=r"7\.689 or 7689\. Give --decimal point or --decimal comma"):
        read(text)
    assert read(text, decimal=".")[0].values.tolist() == [7.689, 6.916]
    assert read(text, decimal=",")[0].values.tolist() == [7689, 6916]
    for other, first in [("9.5", 7.689), ("9,5", 7689)]:
        assert read(f"Year\tHs\tTp\n1981\t7.689\t{other}\n1982\t6.916\t8", column="Hs")[0].values[0] == first
    with pytest.raises(InputError, match=r"row 4.*'7\.5' does not have ','"):
        read(text + "1983\t7.5", decimal=",")


def test_every_row_is_a_reading_or_is_counted():
    text = "# Gauge\nsite\tdate\tQ\n5s\t10d\t8n\nA\t2001-01-05\t1.5\nmoved\t\t\nA\t2002-01-05\t\n"
    series, notes = read(text + "# note\nA\t2003-01-05\t2.5\nA\t2004-01-05\t\n\tMean\t2\n")
    assert series.values.tolist() == [1.5, 2.5]
    assert notes == [
        "7 rows are left out: 1 above the table (row 1); 1 of units (row 3); 2 with no date (rows 5, 10); "
        "2 with no reading (rows 6, 9); 1 marked as a comment (row 7)."
    ]


@pytest.mark.parametrize(("form", "count"), [("%Y", 2), ("%Y-%m", 14), ("%b %Y", 14)])
def test_totals_among_daily_readings_are_left_out_and_an_old_flood_is_kept(form, count):
    days, lines = [datetime(1990, 1, 1) + timedelta(i) for i in range(400)], ["date,rain", "1881,99.5"]
    for day in days:
        lines.append(f"{day:%Y-%m-%d},1.5")
        if day == days[-1] or f"{day:{form}}" != f"{day + timedelta(1):{form}}":
            lines.append(f"{day:{form}},45.5")
    series, notes = read("\n".join(lines) + "\n")
    assert series.values.tolist() == [99.5] + [1.5] * 400
    assert f"{count} dated by a month or year alone" in notes[-1]
