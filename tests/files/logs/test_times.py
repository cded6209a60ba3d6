import pytest

from otsp_gym import InputError
from tests.files.samples import notices, read


def releases(folder, *cells, **options):
    content = "x;release\n" + "".join(f"1;{cell}\n" for cell in cells)
    return read(folder, content, speed=1, **options).releases.tolist()


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-01-31 23:30:00", "2024-02-01T01:00"),
        ("31/01/2024 23:30", "01/02/2024 01:00"),
        ("1/31/24 11:30 PM", "2/1/24 1:00 AM"),
        ("31.01.2024, 23:30", "1.2.2024, 1:00"),
        ("2024/1/31 23:30", "2024年2月1日 01:00"),
        ("31 Jan 2024 23:30", "Thursday, February 1, 2024 1am"),
        ("2024-03-31T01:00+01:00", "2024-03-31T01:30Z"),
        ("31 Jan 2024 12:00 GMT+2", "31 Jan 2024 11:30 UTC"),
        ("9:30", "11:00:00"),
        ("2024 Jan 31 11:30:00 AM", "2024 Jan 31 01:00:00 p.m."),
        ("31JAN2024:23:30:00", "01/Feb/2024:01:00:00"),
        ("30-JAN-24 11.30.00.000000 PM", "31.1.2024 1.00"),
        ("2024-01-31 23.30", "2024-02-01 01.00"),
        ("2024-01-31 2330", "2024-02-01 1h00"),
        ("Wed Jan 31 2024 23:30:00 GMT-0500 (Eastern Standard Time)", "2024/02/01 06:00:00+00"),
    ],
)
def test_spellings_of_ninety_minutes_apart(tmp_path, cells):
    assert releases(tmp_path, *cells) == [0, 90]


@pytest.mark.parametrize(("order", "days"), [("dmy", 1), ("mdy", 31)])
def test_day_or_month_first_is_asked_when_no_row_tells(tmp_path, order, days):
    cells = "01/03/2024", "02/03/2024"
    with pytest.raises(InputError, match=r"Row 2.*01/03/2024.*--date-order"):
        releases(tmp_path, *cells)
    assert releases(tmp_path, *cells, date_order=order, time_unit="d") == [0, days]


@pytest.mark.parametrize(
    ("clock", "cells"),
    [("unix", (1700000000, 1700005400)), ("unix-ms", (17e11, 17e11 + 54e5)), ("spreadsheet", (45000.5, 45000.5625))],
)
def test_dates_stored_as_numbers_are_asked_about(tmp_path, clock, cells):
    with pytest.raises(InputError, match=f"--clock {clock} .*--start 0"):
        releases(tmp_path, *cells)
    assert releases(tmp_path, *cells, clock=clock) == [0, 90]
    assert releases(tmp_path, *cells, start=0) == list(cells)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (("13/01/2024", "01/13/2024"), "mixes day first and month first"),
        (("15/01/24",), "--date-order"),
        (("2024-01-01", "2024-02-30"), "Row 3.*not a time of day or a full date"),
        (("2024-01-01", "March 2024"), "Row 3.*full date"),
        (("19:05.3",), "Row 2"),
        (("1/31/2024 25:00",), "Row 2"),
        (("2024-01-01", "2024-01-02", "17"), "Row 4.*the number 17"),
        (("2024-01-01 10:00", "11:00"), "Row 3.*a time of day, but"),
        (("2024-01-01 10:00", "2024-01-01 11:00Z"), "Row 3.*UTC offset"),
        (("1 Nov 2024 10:00 EDT", "5 Nov 2024 10:00 EST"), "Row 3.*in EST"),
    ],
)
def test_times_that_cannot_be_compared_are_refused(tmp_path, cells, cause):
    with pytest.raises(InputError, match=cause):
        releases(tmp_path, *cells)


def test_start_sets_time_0_and_says_what_came_before(tmp_path):
    assert releases(tmp_path, "8:00", "9:30", start="9:00") == [30]
    assert "Left out 1 request" in notices(tmp_path, "x,release\n1,2\n1,7\n", start=5)


def test_timestamps_need_a_speed(tmp_path):
    with pytest.raises(InputError, match="--speed"):
        read(tmp_path, "x,release\n1,9:00\n")


@pytest.mark.parametrize(
    ("cells", "options", "days"),
    [
        (("03-02 08:00:00", "03-15 08:00:00"), {}, [0, 13]),
        (("2.3. 8:00", "15.3. 8:00"), {}, [0, 13]),
        (("Mar  2 08:00:00", "15-Mar 8:00 AM"), {}, [0, 13]),
        (("3/2", "3/4"), {"date_order": "mdy"}, [0, 2]),
        (("02-28 08:00", "03-01 08:00"), {}, [0, 1]),
        (("02-28 08:00", "02-29 08:00", "03-01 08:00"), {}, [0, 1, 2]),
        (("02-28 08:00", "03-01 08:00"), {"start": "2020-02-27 08:00"}, [1, 3]),
        (("02-28 08:00", "03-01 08:00"), {"start": "02-27 08:00"}, [1, 2]),
        (("01-01 08:00", "12-30 08:00", "02-29 08:00"), {}, [0, 2, 61]),
    ],
)
def test_dates_with_no_year(tmp_path, cells, options, days):
    assert releases(tmp_path, *cells, time_unit="d", **options) == days


def test_a_missing_year_is_announced_and_a_doubtful_order_refused(tmp_path):
    assert "no year. They are assumed" in notices(tmp_path, "x,date,time\n1,03-15,8:00\n", speed=1)
    with pytest.raises(InputError, match="--date-order"):
        releases(tmp_path, "03-02 08:00", "03-04 08:00")
    with pytest.raises(InputError, match=r"Row 3.*a date with no year, but"):
        releases(tmp_path, "2024-03-02 08:00", "03-15 08:00")
