from datetime import datetime, time, timedelta

import numpy as np
import pytest

from otsp_gym import InputError, Notice
from otsp_gym.files import load_episodes
from tests.files.samples import notices, read, write

TIMES = "03 07:00", "01 06:59", "01 07:00", "01 09:59", "01 10:00", "02 23:00", "03 01:30", "04 08:00"
LOG = "x,time\n" + "".join(f"1,2024-05-{each}\n" for each in TIMES)


def releases(folder, log=LOG, **options):
    return [each.releases.tolist() for each in read(folder, log, load_episodes, speed=1, **options)]


@pytest.mark.parametrize(
    "hours", ["07:00-10:00", "7-10", "7am to 10 AM", ("7:00", "10:00"), (time(7), time(10)), (7, 10)]
)
def test_each_day_with_requests_in_those_hours_is_an_episode(tmp_path, hours):
    assert releases(tmp_path, hours=hours) == [[0, 179], [0], [60]]


def test_hours_may_pass_midnight_or_fill_the_day(tmp_path):
    assert releases(tmp_path, hours="22:00-02:00", time_unit="h") == [[1, 3.5]]
    assert releases(tmp_path, hours="00:00-24:00") == releases(tmp_path, window="1d")


def test_the_train_part_is_the_earlier_days(tmp_path):
    assert releases(tmp_path, hours="7-10", part="train") == [[0, 179], [0]]
    assert releases(tmp_path, hours="7-10", part="test") == [[60]]


def test_a_start_drops_earlier_rows_and_moves_no_hour(tmp_path):
    assert releases(tmp_path, hours="7-10", start="2024-05-01 08:30") == [[179], [0], [60]]


def test_numbers_count_from_a_midnight(tmp_path):
    log = "x,release\n1,7.1\n1,10\n1,31\n1,33.5\n"
    assert releases(tmp_path, log, hours="7-10", time_unit="h") == [[0.1], [0, 2.5]]
    assert releases(tmp_path, log, hours="7-10", time_unit="h", start=32) == [[2.5]]


def test_hours_are_those_of_the_logs_own_offset(tmp_path):
    with pytest.warns(Notice) as caught:
        (day,) = load_episodes(write(tmp_path, "x,time\n1,2024-05-01T07:30-04:00\n"), speed=1, hours="7-10")
    assert day.releases.tolist() == [30] and any("UTC-0400" in str(each.message) for each in caught)


def test_against_the_calendar(tmp_path):
    seconds = np.random.default_rng(0).integers(20 * 86400, size=500).tolist()
    moments = [datetime(2024, 2, 20) + timedelta(seconds=each) for each in seconds]
    days = {}
    for moment in sorted(moments):
        if time(6, 30) <= moment.time() < time(9):
            days.setdefault(moment.date(), []).append((moment - moment.replace(hour=6, minute=30, second=0)).seconds)
    log = "x,time\n" + "".join(f"1,{moment}\n" for moment in moments)
    assert releases(tmp_path, log, hours="06:30-09:00", time_unit="s") == list(days.values())


@pytest.mark.parametrize(
    ("log", "options", "cause"),
    [
        *((LOG, {"hours": hours}, "two different times") for hours in ("7", "7-7", "7-25", "7:60-9", "13pm-2pm", 7)),
        (LOG, {"hours": "12-13"}, "No request falls"),
        (LOG, {"hours": "7-10", "window": "1h"}, "--window.* does not apply"),
        ("x,release\n1,2\n", {"hours": "7-10"}, "--time-unit"),
        ("x\n1\n", {"hours": "7-10"}, "no column holds releases"),
    ],
)
def test_what_cannot_be_cut_is_refused(tmp_path, log, options, cause):
    with pytest.raises(InputError, match=cause):
        releases(tmp_path, log, **options)


def log_of(*times):
    return "x,time\n" + "".join(f"1,2024-{each}\n" for each in times)


def test_days_follow_the_clocks_when_they_change(tmp_path):
    spring = log_of("03-30T08:00+01:00", "03-31T01:30+01:00", "03-31T03:30+02:00", "04-01T00:30+02:00")
    assert releases(tmp_path, spring, window="1d") == [[480], [90, 150], [30]]
    autumn = log_of("10-27T02:40+02:00", "10-27T02:10+01:00", "10-27T23:30+01:00", "10-28T07:15+01:00")
    assert releases(tmp_path, autumn, window="1d") == [[160, 190, 1470], [435]]
    assert releases(tmp_path, autumn, window="1h") == [[40], [10], [30], [15]]
    assert releases(tmp_path, autumn, hours="7-10") == [[15]]
    assert "offset changes" in notices(tmp_path, autumn, load_episodes, speed=1, window="1d")


def test_the_offsets_of_several_places_are_no_change_of_the_clocks(tmp_path):
    log = log_of("05-01T08:00+01:00", "05-02T00:30+02:00", "05-02T08:00+01:00")
    assert releases(tmp_path, log, window="1d") == [[480, 1410], [480]]
    assert "UTC+0100 on every day" in notices(tmp_path, log, load_episodes, speed=1, window="1d")
