"""Places in one cell."""

import pytest

from otsp_gym import InputError
from otsp_gym.files import decoding
from tests.files.samples import notices, read, write

CITY = {"depot": "45.4,9.1", "speed": 20}


@pytest.fixture
def expected(tmp_path):
    return read(tmp_path, "time,lat,lon\n4,45.5,9.25\n", **CITY)


@pytest.mark.parametrize(
    "cell",
    [
        "POINT (9.25 45.5)",
        "SRID=4326;Point Z(9.25 45.5 120)",
        "MULTILINESTRING ((9.25 45.5, 9.3 45.6))",
        "[[9.25,45.5],[9.3,45.6]]",
        "[9.25, 45.5]",
        '{""type"": ""Point"", ""coordinates"": [9.25, 45.5]}',
        "c(9.25, 45.5)",
        "(45.5, 9.25)",
        "45.5,9.25",
    ],
)
def test_the_spellings_of_a_place(tmp_path, expected, cell):
    log = f'Trips\ntime,dropoff,pickup\n4,POINT (9 45),"{cell}"\n'
    assert read(tmp_path, log, **CITY) == expected
    assert "--place-coordinates" in notices(tmp_path, log, **CITY)


@pytest.mark.parametrize(
    ("log", "options"),
    [
        ("time;lat_lng\n4;[45.5, 9.25]\n", {}),
        ("time;latlon\n4;POINT (9.25 45.5)\n", {}),
        ("time;at\n4;(9.25, 45.5)\n", {"place_coordinates": "lon-lat", "release_column": "time"}),
        ("time;a;b\n4;(45.0, 9.0);(45.5, 9.25)\n", {"place_column": "b"}),
        ("4;POINT (9.25 45.5)\n", {"release_column": 1}),
        ("time;trip\n3;[]\n4;[[9.25, 45.5]]\n", {"skip_bad_rows": True}),
    ],
)
def test_names_and_options_say_which_and_how(tmp_path, expected, log, options):
    assert read(tmp_path, log, **CITY, **options) == expected


def test_points_that_are_not_degrees_are_x_and_y(tmp_path):
    assert read(tmp_path, "where\nPOINT (500.5 7000)\n(3, 4)\n").locations.tolist() == [[500.5, 7000], [3, 4]]


def test_in_a_table_of_zones_and_in_bulk(tmp_path, expected, monkeypatch):
    zones = write(tmp_path, "zone,geometry\n7,POINT (9.25 45.5)\n", "zones")
    assert read(tmp_path, "time,zone\n4,7\n", zones=zones, **CITY) == expected
    monkeypatch.setattr(decoding, "FIRST_BLOCK", 100)
    log = "time,wkt\n" + "4,POINT (9.25 45.5)\n" * 30 + "4,POINT EMPTY\n"
    locations = read(tmp_path, log, skip_bad_rows=True, **CITY).locations
    assert locations == pytest.approx(expected.locations.repeat(30, axis=0))


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ("id;where\n1;[45.5, 9.25]\n", "--depot.*--place-coordinates lat-lon"),
        ("a;b\n(45.5, 9.25);(45.5, 9.25)\n", "Several columns.*--place-column"),
        ("id;where\n1;(45.5, 9.25)\n2;Milan\n", "Row 3: the place is 'Milan'"),
        ("a,b\n45.5,9.25\n", "Add a header"),
        ('id,shape\n1,"POLYGON ((9 45, 9 46, 8 45, 9 45))"\n', "Add a header"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, log, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, log, **CITY)
