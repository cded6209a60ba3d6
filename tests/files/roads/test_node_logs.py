"""Logs that name nodes, on a network where 12 is a bridge over 11."""

import pytest

from otsp_gym import InputError
from otsp_gym.files import decoding
from tests.files.samples import notices, read, write

NODES = "node_id,zone_id,x,y\n10,,0,0\n11,,50,0\n12,10,50,0\nmill,11,90,0\n"
EDGES = "from,to,time\n10,11,1\n11,mill,2\nmill,12,4\n"


@pytest.fixture
def files(tmp_path):
    return {"road_nodes": write(tmp_path, NODES, "nodes"), "road_edges": write(tmp_path, EDGES, "edges")}


@pytest.mark.parametrize(
    ("log", "options"),
    [
        ("time,node\n0,12\n3,11\n5,mill\n", {}),
        ("Orders\nd_node_id;o_node_id;time\n10;12.0;0\n10;11;3\n10;mill;5\n", {}),
        ("time,origin,destination\n0,12,10\n3,11,10\n5,mill,10\n", {}),
        ('time,osmid,items\n0,12,"[1, 2]"\n3,11,"[1, 2]"\n5,mill,"[1, 2]"\n', {}),
        ("time,x,y,stop\n0,0,0,12\n3,0,0,11\n5,0,0,mill\n", {"place_column": "stop"}),
        ("0,12\n3,11\n5,mill\n", {"zone_column": 2, "release_column": 1}),
        ("# calls\nmill 5\n12 0\n11 3\n", {"place_column": "1", "release_column": "2"}),
        ("when,where\n0,12\n3,11\n5,mill\n", {"place_column": 2, "release_column": 1}),
    ],
)
def test_a_log_names_nodes(tmp_path, files, log, options):
    assert [request[:2] for request in read(tmp_path, log, **files, **options).requests] == [(2, 0), (1, 3), (3, 5)]


@pytest.mark.parametrize(
    ("log", "zones", "nodes"),
    [
        ("node\n12\n11\n", NODES, [2, 1]),
        ("zone\n10\n11\n", NODES, [2, 3]),
        ("zone\n12\n11\n", "id,x,y\n11,50,0\n12,50,0\n", [2, 1]),
        ("zone\n12\n", "id,x,y\n12,88,0\n", [3]),
    ],
)
def test_a_zone_with_a_nodes_id_and_place_is_that_node(tmp_path, files, log, zones, nodes):
    options = {"zones": write(tmp_path, zones, "zones"), "zone_column": log.split()[0]}
    assert read(tmp_path, log, **files, **options).locations.tolist() == nodes


def test_the_depot_may_be_a_node_and_snapping_to_a_twin_is_announced(tmp_path, files):
    assert [read(tmp_path, "node\n10\n", depot=name, **files).space.origin for name in (11, "12", "mill")] == [1, 2, 3]
    assert "share their coordinates" in notices(tmp_path, "x,y\n49,0\n", **files)
    assert "share their coordinates" not in notices(tmp_path, "x,y\n89,0\n", **files)


def test_also_in_bulk(tmp_path, files, monkeypatch):
    monkeypatch.setattr(decoding, "FIRST_BLOCK", 50)
    log = "0,12\n0,11\n" * 40 + "0,13\n"
    instance = read(tmp_path, log, place_column=2, release_column=1, skip_bad_rows=True, **files)
    assert instance.locations.tolist() == [2, 1] * 40


@pytest.mark.parametrize(
    ("log", "options", "cause"),
    [
        ("time,node\n0,12\n1,13\n", {}, "Row 3: the node '13' is not in the table of nodes.*--skip-bad-rows"),
        ("0,12\n1,11\n", {}, "--place-column"),
        ("time,zone\n0,12\n", {}, "--zones"),
        ("ann,mill\nbob,mill\n", {"place_column": 2}, "names the node 'mill'"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, files, log, options, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, log, **files, **options)
