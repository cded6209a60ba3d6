"""Logs that offer more than one column for a role."""

import math

import pytest

from otsp_gym import InputError
from tests.files.samples import notices, read, write

CITY = {"depot": "10,20", "speed": 60}
MINUTES_A_DEGREE = 6371.0088 * math.pi / 180


def degrees_north(instance):
    return pytest.approx((instance.locations[:, 1] / MINUTES_A_DEGREE).tolist(), abs=1e-9)


@pytest.mark.parametrize(
    "names", ["X Coordinate (State Plane),Y Coordinate (State Plane)", "X_COORDINATE,Y_COORDINATE", "X,Y"]
)
def test_the_depot_tells_which_kind_of_coordinates_is_meant(tmp_path, names):
    content = f"{names},Latitude,Longitude\n9000,3000,11,20\n"
    assert degrees_north(read(tmp_path, content, **CITY)) == [1]
    for planar in {"depot": "8000,2000"}, {"x_column": 1}:
        assert read(tmp_path, content, **planar).locations.tolist() == [[9000, 3000]]
    for unclear in {}, {"depot": "0,0"}:
        with pytest.raises(InputError, match=r"two kinds of coordinates.*--depot.*--x-column"):
            read(tmp_path, content, speed=1, **unclear)


@pytest.mark.parametrize("names", ["lon,lat,lon,lat", "longitude,latitude,Longitude,Latitude", "lon,lat,lon.1,lat.1"])
def test_of_repeated_names_the_first_pair_is_read_unless_a_position_says_otherwise(tmp_path, names):
    content = f"Trips\n{names}\n20,11,20,13\n"
    assert degrees_north(read(tmp_path, content, **CITY)) == [1]
    assert "Names repeat: read column 1" in notices(tmp_path, content, **CITY)
    for chosen in {"latitude_column": 4, "longitude_column": "3"}, {"longitude_column": 3}:
        assert degrees_north(read(tmp_path, content, **CITY, **chosen)) == [3]


def test_a_position_does_not_make_a_row_of_data_the_header(tmp_path):
    with pytest.raises(InputError, match="Add a header"):
        read(tmp_path, "1,2\n3,4\n", x_column=1)


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("date,time", "2024-01-01,23:00", "2024-01-02,01:00"),
        ("time,date,time,date", "23:00,1/13/2024,5:00,1/20/2024", "1:00,1/14/2024,5:00,1/20/2024"),
        ("day,clock", "13 Jan 2024,11:00 PM", "14 Jan 2024,1:00 AM"),
        ("Order_Date,Order_Clock,Pickup_Time", "13-01-2024,23:00,23:10", "14-01-2024,01:00,01:30"),
        ("Order_Date,Time_Order_picked,Time_Orderd", "13-01-2024,23:10,23:00", "14-01-2024,01:30,01:00"),
        ("date,start_time,end_time", "20240101,23:00,23:10", "20240102,01:00,01:30"),
        ("pickup_time,day,due_date", "23:00,2024-01-01,2024-02-01", "01:00,2024-01-02,2024-02-01"),
        ("date,hour", "01/13/2024 12:00:00 AM,23:00", "01/14/2024 12:00:00 AM,01:00"),
        ("date,hour", "2024-01-01T00:00:00.000Z,23:00", "2024-01-02T00:00:00.000Z,01:00"),
        ("created_at,length", "2024-01-01 22:00,0:10", "2024-01-02 00:00,0:30"),
    ],
)
def test_bare_dates_beside_bare_times_are_one_timestamp(tmp_path, names, first, second):
    assert read(tmp_path, f"x,{names}\n1,{first}\n2,{second}\n", speed=1).releases.tolist() == [0, 120]


def test_a_time_that_may_not_belong_to_the_date_is_asked_about_or_announced(tmp_path):
    rows = "\n1,2024-01-01,23:00,23:30\n2,2024-01-02,01:00,02:00\n"
    with pytest.raises(InputError, match=r"placed, cooked.*DATE\+TIME"):
        read(tmp_path, "x,date,placed,cooked" + rows, speed=1)
    for chosen, minutes in ("date+cooked", 150), ("2+3", 120), ("date", 1440):
        assert read(tmp_path, "x,date,placed,cooked" + rows, speed=1, release_column=chosen).releases[1] == minutes
    assert "no time of day" in notices(tmp_path, "x,date,duration,delivered" + rows, speed=1)


def test_a_time_beside_a_spreadsheets_day_numbers_is_announced(tmp_path):
    assert "no time of day" in notices(tmp_path, "x,date,placed\n1,45000,9:30\n", speed=1, clock="spreadsheet")


def test_unreadable_degrees_do_not_make_x_and_y_the_place(tmp_path):
    with pytest.raises(InputError, match="two kinds of coordinates"):
        read(tmp_path, "x,y,lat,lon\n9000,3000,11 N,20 E\n", **CITY)


def place_of(folder, zone, table, **options):
    return read(folder, f"zone\n{zone}\n", zones=write(folder, table, "zones"), **options).locations.tolist()[0]


@pytest.mark.parametrize(
    ("zone", "table"),
    [
        (0, ",x,rank\n0,10,1\n1,20,0\n"),
        (0, "Unnamed: 0,x,rank\n0,10,1\n1,20,0\n"),
        (1, ",zone,x\n0,1,10\n1,2,20\n"),
        (1, ",code,x\n0,1,10\n1,2,20\n"),
        (7, ",zone,x\n7,Astoria,10\n8,Park,20\n"),
        ("Astoria", ",borough,x\n0,Astoria,10\n1,Park,20\n"),
        ("Astoria", "id,x,zone\n1,10,Astoria\n2,20,Park\n"),
        (7, "LocationID,x\n56,1\n56,2\n264,N/A\n,5\n7,10\n7,10\n"),
    ],
)
def test_the_key_of_a_table_of_zones(tmp_path, zone, table):
    assert place_of(tmp_path, zone, table) == 10


def test_an_option_names_the_key_where_the_index_may_be_it(tmp_path):
    table = ",rank,x\n0,1,10\n1,0,20\n"
    with pytest.raises(InputError, match="--zone-key"):
        place_of(tmp_path, 0, table)
    assert [place_of(tmp_path, 0, table, zone_key=key) for key in (1, "rank")] == [10, 20]


def test_a_zone_with_two_places_is_refused_once_the_log_names_it(tmp_path):
    with pytest.raises(InputError, match=r"Row 2: the zone 'a'.*Row 3 of .*a second place"):
        place_of(tmp_path, "a", "name,x\na,1\nA,2\n")


@pytest.mark.parametrize("mark", ".,")
def test_no_angle_is_in_the_thousands(tmp_path, mark):
    table = f"id;lat;lon\n7;11{mark}000;20{mark}000\n"
    assert place_of(tmp_path, 7, table, **CITY) == pytest.approx([0, MINUTES_A_DEGREE])
    assert degrees_north(read(tmp_path, table, **CITY)) == [1]


@pytest.mark.parametrize(
    "rows", ["9:00,10.5,20\n9:30,11,20\n", "Calls\n9:00;10,5;20\n9:30;11;20\n", "8:00,,\n9:00,10.5,20\n9:30,11,20\n"]
)
def test_a_log_with_no_header_has_its_columns_given_by_position(tmp_path, rows):
    options = CITY | {"release_column": 1, "latitude_column": 2, "longitude_column": 3, "skip_bad_rows": True}
    instance = read(tmp_path, rows, **options)
    assert degrees_north(instance) == [0.5, 1] and instance.releases.tolist() == [0, 30]
    assert "no header" in notices(tmp_path, rows, **options)
