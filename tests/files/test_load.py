import math
from datetime import timedelta
from pathlib import Path

import pytest

from otsp_gym import InputError, Notice, Plane
from otsp_gym._output import to_json
from otsp_gym.files import load_episodes
from otsp_gym.files.options import DECLARATIONS, flag
from tests.files.samples import LOG, LOG_INSTANCE, SOLOMON, quietly, read, tsplib, write

DAY = "x,release\n4,2024-05-01 13:20\n1,2024-05-01 09:10\n3,2024-05-01 10:00\n2,2024-05-01 09:59:30\n"
EACH_FORMAT = [LOG, SOLOMON, tsplib([(0, 0), (3, 4), (6, 8)]), to_json(LOG_INSTANCE.to_dict())]


def episodes(folder, content, **options):
    return [[request[:2] for request in each.requests] for each in read(folder, content, load_episodes, **options)]


@pytest.mark.parametrize("window", ["1h", "60 minutes", "3600s", 60, "60", timedelta(hours=1)])
def test_windows_follow_the_clock_and_releases_count_from_their_start(tmp_path, window):
    assert episodes(tmp_path, DAY, speed=1, window=window) == [[(1, 10), (2, 59.5)], [(3, 0)], [(4, 20)]]


def test_a_release_on_a_decimal_edge_opens_its_window(tmp_path):
    assert episodes(tmp_path, "x,release\n1,0.25\n2,0.3\n", window=0.1) == [[(1, 0.05)], [(2, 0)]]


def test_first_applies_to_each_episode(tmp_path):
    assert episodes(tmp_path, DAY, speed=1, window="1h", first=1) == [[(1, 10)], [(3, 0)], [(4, 20)]]


@pytest.mark.parametrize(("share", "cut"), [(None, 2), (0.01, 1), (0.99, 2)])
def test_the_parts_are_chronological_disjoint_and_never_empty(tmp_path, share, cut):
    options = {"speed": 1, "window": "1h", "release_until": 5}
    whole = episodes(tmp_path, DAY, **options)
    assert episodes(tmp_path, DAY, part="train", train_share=share, **options) == whole[:cut]
    assert episodes(tmp_path, DAY, part="test", train_share=share, **options) == whole[cut:]


def test_drawn_releases_are_seeded_and_differ_between_episodes(tmp_path):
    options = {"speed": 1, "window": "1h", "release": 2, "release_until": 3}
    drawn = episodes(tmp_path, DAY, **options)
    times = {release for episode in drawn for _, release in episode}
    assert len(times) == 4 and all(2 <= time <= 3 for time in times)
    assert episodes(tmp_path, DAY, **options) == drawn != episodes(tmp_path, DAY, release_seed=1, **options)


def test_a_folder_gives_its_instance_files_in_name_order(tmp_path):
    for name, content in {"b.csv": LOG, "a.TSP": EACH_FORMAT[2], "plot.png": "", ".hidden.csv": ""}.items():
        write(tmp_path, content, name)
    with pytest.warns(Notice, match="Not read.*plot.png"):
        first, second = load_episodes(tmp_path)
    assert (first.locations.tolist(), second) == ([1, 2], LOG_INSTANCE)


@pytest.mark.parametrize("content", EACH_FORMAT)
def test_the_common_options_apply_to_every_format(tmp_path, content):
    instance = read(tmp_path, content, first=1, release=4, penalty=5, prize=6, quota=6)
    assert ([request[1:] for request in instance.requests], instance.quota) == ([(4, 5, 6)], 6)
    assert len(read(tmp_path, content, every=3)) == 1
    assert read(tmp_path, content, load_episodes) == [read(tmp_path, content)]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (LOG, {"penalti": 1}, "Did you mean 'penalty'"),
        (LOG, {"first": 0}, r"--first \(first= in Python\) must be"),
        (LOG, {"penalty": math.nan}, "NaN"),
        (LOG, {"speed": 0}, "more than 0"),
        (LOG, {"depot": "here"}, "one number or two"),
        (LOG, {"encoding": "zip"}, "text encoding"),
        (LOG, {"symmetrise": "min"}, "--symmetrise.*does not apply.*CSV"),
        (SOLOMON, {"window": 5}, "--window.*does not apply.*Solomon"),
        (LOG, {"penalty": 1, "penalty_scale": 2}, "--penalty-scale.*does not apply"),
        (LOG, {"release": 2, "release_until": 1}, "not be less"),
        (LOG, {"window": "1h"}, "--time-unit"),
        (LOG, {"window": "1 fortnight"}, "a length such as"),
        (LOG, {"window": 0}, "more than 0"),
        (LOG, {"part": "test"}, "two episodes or more"),
        (LOG, {"quota": 1}, "cannot meet the quota"),
        ("x\n1\n", {"window": 5}, "no column holds releases"),
    ],
)
def test_a_bad_option_is_named_with_the_cause(tmp_path, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, load_episodes, **options)


def test_one_instance_takes_no_window(tmp_path):
    with pytest.raises(InputError, match="load_episodes"):
        read(tmp_path, LOG, window=1)


def test_the_reference_page_lists_every_option():
    page = (Path(__file__).parents[2] / "docs" / "file-formats.md").read_text(encoding="utf-8")
    assert [name for name in DECLARATIONS if f"`{flag(name)}" not in page] == []


def test_the_taxi_log_loses_only_its_unknown_pick_ups(public_data):
    path = public_data / "requests" / "yellow_tripdata_2015-01.csv"
    options = {"depot": (40.754, -73.984), "speed": 20, "penalty_column": "fare_amount", "window": "1h"}
    with pytest.raises(InputError, match=r"Row 33: latitude 0.*18 of 999 rows"):
        quietly(path, load_episodes, **options)
    hours = quietly(path, load_episodes, skip_bad_rows=True, **options)
    assert sum(map(len, hours)) == 999 - 18
    assert all(hour.space == Plane() and hour.releases.max() < 60 for hour in hours)
