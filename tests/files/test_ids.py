"""A request's id stays with it, from a log to the records of a result."""

import csv
import pickle

import pytest
from typer.testing import CliRunner

from otsp_gym import InputError, Instance, Line, Notice, load_episodes, load_instance, run
from otsp_gym.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::otsp_gym.Notice")

DAY = Instance(Line(), [(3, 2, 9), (-50, 1, 1), (1, 0, 9)], ids=["late", 7, "=first"])


def by_place(instance):
    return dict(zip(instance.locations.tolist(), instance.ids, strict=True))


def test_they_are_sorted_with_the_requests_and_saved(tmp_path):
    assert DAY.ids == ("=first", 7, "late") == pickle.loads(pickle.dumps(DAY)).ids
    DAY.save(file := tmp_path / "day.json")
    assert load_instance(file).ids == DAY.ids and DAY.to_dict()["version"] == 3
    assert load_instance(file, every=2).ids == ("=first", "late")
    assert by_place(load_instance(file, release_until=9, release_seed=1)) == by_place(DAY)
    assert Instance(Line(), DAY.requests).to_dict()["version"] == 1


@pytest.mark.parametrize("ids", [[1], "ab", {1, 2}, [1.5, 2], [True, 2], [None, 1], [2**63, 1], ["\ud800", "a"], 2])
def test_bad_ones_are_refused(ids):
    with pytest.raises(InputError, match="id"):
        Instance(Line(), [(1, 0), (2, 0)], ids=ids)


@pytest.mark.parametrize("rows", [40, 60_000])  # the longer is read by columns
def test_a_log_keeps_the_column_that_is_named(rows, tmp_path):
    lines = (f"{x:07},{x},{x * 7919 % rows},1,{'-' * 60}" for x in range(rows))
    (file := tmp_path / "log.csv").write_text("\n".join(["order,x,release,penalty,note", *lines]))
    episodes = load_episodes(file, id_column="order", window=rows / 4, every=3)
    assert len(episodes) == 4 and all(id == f"{x:07.0f}" for each in episodes for x, id in by_place(each).items())
    assert load_instance(file, first=3).ids is None
    with pytest.raises(InputError, match="id-column"):
        load_instance(file, id_column="trip")


def test_a_column_can_be_the_id_and_something_else(tmp_path):
    (file := tmp_path / "log.csv").write_text("x,release,penalty\n2,1,5\n3,4,5\n")
    for column, ids in ("x", ("2", "3")), (2, ("1", "4")):
        instance = load_instance(file, id_column=column)
        assert instance == load_instance(file) and instance.ids == ids
    with pytest.warns(Notice, match="repeated"):
        load_instance(file, id_column="penalty")


def test_records_say_what_became_of_each(tmp_path):
    expected = [("=first", 0, True, 1, 1), (7, 1, False, None, None), ("late", 2, True, 5, 3)]
    assert list(run("greedy", DAY, "real-time").records) == expected
    assert run("greedy", DAY, "real-time", forecast=0).records[0].id == "=first"
    assert [each[::2] for each in run("reject-all", Instance(Line(), [(1, 0, 1)]), "basic").records] == [
        (0, None, None)
    ]
    DAY.save(day := tmp_path / "day.json")
    command = ["run", str(day), "--policy", "greedy", "--problem", "real-time", "--csv", str(tmp_path / "out.csv")]
    assert "median 2, longest 3" in CliRunner().invoke(app, command).output
    assert list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))[:3] == [
        ["id", "release", "accepted", "served_at", "wait"],
        ["'=first", "0.0", "True", "1.0", "1.0"],
        ["7", "1.0", "False", "", ""],
    ]
    assert "--force" in str(CliRunner().invoke(app, command).exception)
