"""A log that is read in blocks and by columns gives what it gives row by row."""

import io
import warnings
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from otsp_gym import InputError, load_episodes
from otsp_gym.files import decoding
from otsp_gym.files.logs import clock, reader
from tests.files.samples import write

START, ROWS = datetime(2024, 2, 28, 22), 600
CITY = {"depot": "40.75,-73.98", "speed": 20, "window": "30min", "skip_bad_rows": True}
TIMES = {
    "iso": (lambda moment: moment.isoformat(" "), {}),
    "offset": (lambda moment: f"{moment.isoformat()}-05:00", {}),
    "compact": (lambda moment: f"{moment:%Y%m%d%H%M%S}", {}),
    "unix": (lambda moment: f"{(moment - datetime(1970, 1, 1)).total_seconds()}", {"clock": "unix"}),
    "day first": (lambda moment: f"{moment:%d/%m/%Y %H:%M}", {}),
    "number": (lambda moment: f"{(moment - START).seconds / 1000}", {"window": 0.3, "start": 1}),
}
ODD_ROWS = [
    "", "# note", "id,time,lat,lon,penalty,note", "Total,{t},40.7,-74,9,", ",{t},40.7,-74,9,", "7,{t},0,0,1,",
    "7,{t},40.7,-74,-1,", "7,{t},40.7,-74,,", "7,{t},40.7,-74,inf,", "7,{t},40.7,-74,$5,", "7,{t},40.7,-74,2",
    "7,{t},40.7,-74,2,a,b", '7,{t},40.7,-74,2,"two\nlines"', '7,"{t}", 40.7 ,-74,1e1,"a,b"', "7,,40.7,-74,2,",
    "7,2024-02-30 10:00:00,40.7,-74,2,", "7,{t},NaN,-74,2,", "7,{t},40.7,-74,2,café",
]  # fmt: skip


def trips(spell):
    random, lines = np.random.default_rng(0), ["id,time,lat,lon,penalty,note"]
    for row in range(ROWS):
        time = spell(START + timedelta(seconds=50 * int(random.integers(300)), milliseconds=250 * (row % 7 == 0)))
        lines.append(f"{row},{time},{random.normal(40.75, 0.02)},{random.normal(-73.98, 0.02)},{row % 9 + 0.5},")
        if row > 100 and row % 25 == 0:
            lines.append(ODD_ROWS[row // 25 % len(ODD_ROWS)].format(t=time))
    return "\n".join(lines)


def outcome(path, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return load_episodes(path, **options), [str(each.message) for each in said]


def assert_alike(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        for column in "locations", "releases", "penalties", "prizes":
            np.testing.assert_allclose(getattr(one, column), getattr(other, column), rtol=1e-11, atol=1e-11)


@pytest.fixture
def in_blocks(monkeypatch):
    """From its call on. It returns a list that grows by one for each row read by itself."""

    def start():
        alone, row_of = [], reader.row_of
        monkeypatch.setattr(decoding, "FIRST_BLOCK", 1000)
        monkeypatch.setattr(decoding, "LATER_BLOCKS", 2500)
        monkeypatch.setattr(clock, "_ALL_IN_DECIMAL", 0)
        monkeypatch.setattr(reader, "row_of", lambda *cells: alone.append(1) or row_of(*cells))
        return alone

    return start


@pytest.mark.parametrize("style", TIMES)
@pytest.mark.parametrize("more", [{}, {"empty_penalty": 3, "every": 2, "first": 9, "penalty_scale": 2}])
def test_every_way_to_write_a_time_with_every_odd_row(style, more, tmp_path, in_blocks):
    spell, options = TIMES[style]
    path, options = write(tmp_path, trips(spell)), CITY | options | more
    expected, said = outcome(path, **options)
    alone = in_blocks()
    episodes, notices = outcome(path, **options)
    assert_alike(episodes, expected)
    assert notices == said
    assert len(alone) < ROWS / 2


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
@pytest.mark.parametrize("arrow", [True, False])
def test_semicolons_decimal_commas_and_encodings(encoding, arrow, tmp_path, in_blocks, monkeypatch):
    text = trips(TIMES["compact"][0]).replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    expected = outcome(path := write(tmp_path, text.encode(encoding)), **CITY)[0]
    in_blocks()
    monkeypatch.setattr(reader, "has_arrow", lambda: arrow)
    assert_alike(outcome(path, **CITY)[0], expected)


def test_a_late_row_can_settle_a_doubt_or_raise_one(tmp_path, in_blocks):
    in_blocks()
    assert outcome(write(tmp_path, "x;y\n" + "1;1.234\n" * 900 + "1;0,5\n"))[0][0].locations[500, 1] == 1234
    with pytest.raises(InputError, match="mixes decimal marks"):
        outcome(write(tmp_path, "x;y\n" + "1;1.5\n" * 900 + "1;0,5\n"))
    with pytest.raises(InputError, match="unix"):
        outcome(write(tmp_path, "x,time\n" + "1,1700000000\n" * 900))


def test_the_limits_name_their_way_out(tmp_path, in_blocks, monkeypatch):
    in_blocks()
    monkeypatch.setattr(reader, "MAX_REQUESTS", 600)
    path = write(tmp_path, "x\n" + "1\n" * 5000)
    assert len(outcome(path)[0][0]) == 5000
    monkeypatch.setattr(reader, "has_arrow", lambda: False)
    with pytest.raises(InputError, match=r"limit of 600 rows.*\[logs\]"):
        outcome(path)
    monkeypatch.setattr(reader, "MAX_ROWS", 550)
    with pytest.raises(InputError, match="limit of 550 lines"):
        outcome(path)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_parquet_with_zones_is_its_csv(zone, tmp_path):
    moments = [START + timedelta(seconds=7 * row) for row in range(5000)]
    zones = write(tmp_path, "LocationID,lat,lon\n0,40.7,-74\n1,40.8,-74\n", "zones")
    columns = {"pickup_datetime": pa.array(moments, pa.timestamp("ns", zone)), "PULocationID": np.arange(5000) % 3}
    columns |= {"penalty": np.arange(5000) / 8, "stops": [[1, 2]] * 5000}
    parquet.write_table(pa.table(columns), packed := io.BytesIO())
    text = "".join(f"{moment},{row % 3},{row / 8}\n" for row, moment in enumerate(moments))
    ours, theirs = (
        outcome(write(tmp_path, content), zones=zones, **CITY)[0]
        for content in (packed.getvalue(), "time,zone,penalty\n" + text)
    )
    assert sum(map(len, ours)) == 3334
    assert_alike(ours, theirs)


def berlin(moment):
    hours = 1 + (moment >= datetime(2024, 3, 31, 1))
    return f"{moment + timedelta(hours=hours):%Y-%m-%dT%H:%M}+0{hours}:00"


@pytest.mark.parametrize("spell", [berlin, lambda moment: f"{moment:%m-%d %H:%M}"])
def test_late_rows_show_new_year_a_leap_day_or_a_clock_change(spell, tmp_path, in_blocks):
    moments = [datetime(2023, 12, 20) + timedelta(hours=11 * row) for row in range(250)]
    path = write(tmp_path, "x,time\n" + "".join(f"1,{spell(moment)}\n" for moment in moments))
    expected = outcome(path, speed=1, window="1d")
    in_blocks()
    assert outcome(path, speed=1, window="1d") == expected and len(expected[0]) == 115
