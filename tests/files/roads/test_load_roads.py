import csv
import gzip
import warnings

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from otsp_gym import InputError
from otsp_gym.files import load_episodes, load_roads
from otsp_gym.problem.roads.network import MOST_NODES
from tests.files.samples import quietly, write

NODES, EDGES = "id,x,y\na,0,0\nb,3,0\nc,3,4\n", "from,to,time\na,b,2\nb,c,5\n"
TOWN = "1,40.70,-74.00\n2,40.71,-74.00\n3,40.71,-73.99\n"
OSM_NODES = """osmid,y,x,street_count,highway,geometry
42421728,40.70,-74.00,3,traffic_signals,POINT (-74 40.7)
9007199254740993,40.71,-74.00,4,,POINT (-74 40.71)
9007199254740992,40.71,-73.99,4,,POINT (-73.99 40.71)
"""
OSM_EDGES = """u,v,key,osmid,name,oneway,maxspeed,length,geometry,speed_kph,travel_time
42421728,9007199254740993,0,"[1, 2]",Broadway,True,25 mph,1200.5,"LINESTRING (-74 40.7, -74 40.71)",40.2,120.0
9007199254740993,9007199254740992,0,3,"['A', 'B']",False,,900.0,"LINESTRING (-74 40.71, -73.99 40.71)",40.2,90.0
9007199254740992,9007199254740993,0,3,"['A', 'B']",False,,900.0,"LINESTRING (-73.99 40.71, -74 40.71)",40.2,90.0
"""


def read(folder, nodes=NODES, edges=EDGES, **options):
    """The roads, and what the notices say."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        roads = load_roads(write(folder, nodes, "nodes"), write(folder, edges, "edges"), **options)
    return roads, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("nodes", "edges"),
    [
        (NODES, EDGES),
        ("a,0,0\nb,3,0\nc,3,4", "a,b,2\nb,c,5"),
        ("# nodes\na 0 0\nb  3 0\n\nc 3 4\n", "a\tb\t2\r\nb\tc\t5\r\n"),
        ("My town\nY;Node ID;X\n0;a;0,0\n0;b;3,0\n4;c;3\n", "Weight;Target;Source\n2,0;b;a\n5;c;b\n"),
        (",node,x,y\n0,a,0,0\n1,b,3,0\n2,c,3,4\n", ",id,from_node,to_node,length\n0,7,a,b,2\n1,8,b,c,5\n"),
        (gzip.compress(NODES.encode("utf-16")), gzip.compress(EDGES.encode())),
    ],
)
def test_the_usual_forms_give_one_network(tmp_path, nodes, edges):
    roads, _ = read(tmp_path, nodes, edges)
    assert (roads.ids, roads.coordinates.tolist()) == (("a", "b", "c"), [[0, 0], [3, 0], [3, 4]])
    assert (roads.origin, roads.distances[0].tolist()) == (0, [0, 2, 7])


def test_parquet_tables(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    parquet.write_table(arrow.table({"id": [5, 6], "x": [0.0, 1.125], "y": [0, 0]}), tmp_path / "nodes")
    parquet.write_table(arrow.table({"u": [5.0], "v": [6.0], "time": [1.125]}), tmp_path / "edges")
    assert quietly(tmp_path / "nodes", load_roads, edges=tmp_path / "edges").distance(0, 1) == 1.125


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({}, [2, 1.5]),
        ({"time_unit": "s"}, [120, 90]),
        ({"road_time_unit": "min"}, [120, 90]),
        ({"speed": 30}, [2.401, 1.8]),
        ({"road_column": "length", "speed": 3.6, "time_unit": "s"}, [1200.5, 900]),
    ],
)
def test_the_tables_of_osmnx(tmp_path, options, times):
    roads, _ = read(tmp_path, OSM_NODES, OSM_EDGES, **options)
    assert roads.degrees.tolist() == [[40.7, -74], [40.71, -74], [40.71, -73.99]]
    assert roads.times == pytest.approx(times)


@pytest.mark.parametrize(
    ("column", "options", "time"),
    [("minutes", {}, 6), ("Time (h)", {}, 360), ("travelTimeMs", {}, 1e-4), ("length_km", {"speed": 12}, 30)],
)
def test_a_columns_name_gives_its_unit(tmp_path, column, options, time):
    assert read(tmp_path, TOWN, f"from,to,{column}\n1,2,6\n", **options)[0].times == pytest.approx([time])


def test_edges_with_no_measure_are_straight_lines(tmp_path):
    roads, said = read(tmp_path, edges="from,to\na,c\nb,c\n", speed=2)
    assert roads.times.tolist() == [2.5, 2] and "straight line" in said
    assert read(tmp_path, TOWN, "1,2\n2,3\n", speed=60)[0].times == pytest.approx([1.112, 0.843], abs=1e-3)


@pytest.mark.parametrize(
    ("nodes", "options", "first"),
    [
        (TOWN, {}, [40.7, -74]),
        (TOWN, {"road_coordinates": "lon-lat"}, [-74, 40.7]),
        (TOWN, {"road_coordinates": "x-y"}, None),
        ("1,139.70,35.6\n2,139.71,35.6\n", {}, [35.6, 139.7]),
        ("1,0.1,0.2\n2,0.9,0.7\n", {}, None),
        ("1,40,41\n2,41,40\n", {}, None),
        ("id,x,y\n" + TOWN, {}, None),
        ("id,x,y,lon,lat\n1,5e5,4e6,-74,40.7\n2,6e5,4e6,-73,40.7\n", {}, [40.7, -74]),
    ],
)
def test_which_coordinates_are_degrees(tmp_path, nodes, options, first):
    roads, _ = read(tmp_path, nodes, "1,2,60\n", **options)
    assert (None if roads.degrees is None else roads.degrees[0].tolist()) == first


@pytest.mark.parametrize(("rule", "time"), [(None, 2), ("min", 2), ("mean", 3), ("max", 4)])
def test_each_rule_for_odd_edges_has_its_notice(tmp_path, rule, time):
    edges = "from,to,time\na,b,9\na,b,2\nb,a,4\nb,c,0\nc,c,1\n"
    roads, said = read(tmp_path, NODES + "d,9,9\n", edges, symmetrise=rule)
    assert roads.distances[0].tolist() == [0, time, time, time]
    for remark in "1 one-way", "1 street(s) differ", "1 edge(s) are repeated", "1 edge(s) take no", "1 edge(s) from a":
        assert remark in said
    assert "1 of its 4 nodes cannot be reached, such as the one with id d" in said


def test_ids_are_any_text(tmp_path):
    roads, _ = read(tmp_path, "id,x,y\n007,0,0\n7,1,0\nA,2,0\na,3,0\n", "from,to,time\n007,7.0,1\n7,a,2\na,A,4\n")
    assert roads.distances[0].tolist() == [0, 1, 7, 3]


@pytest.mark.parametrize("spelt", ["1007.0", "1,007", "1.007", "1 007", "'1007"])
def test_an_id_that_went_through_a_spreadsheet(tmp_path, spelt):
    assert read(tmp_path, "id,x,y\n1,0,0\n1007,1,0\n", f"from;to;time\n1;{spelt};4\n")[0].distance(0, 1) == 4


def test_the_depot_snaps(tmp_path):
    assert read(tmp_path, depot=(3.2, 3))[0].origin == 2


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"edges": EDGES + "\nc,d,1\n"}, "edges.*Line 5: the node 'd' is not in the table of nodes"),
        ({"edges": EDGES + "a,c,-1\n"}, "Line 4: the time is negative"),
        ({"edges": EDGES + "a,c\n"}, "Line 4: the time is empty"),
        ({"edges": EDGES + "a,c,inf\n"}, "Line 4: the time is 'inf'"),
        ({"edges": EDGES + "a,c,1,5\n"}, "Line 4 has 4 cells"),
        ({"edges": "a,b,x\nb,c,5\n"}, "It begins 'a,b,x'"),
        ({"edges": "0,a,b,2\n"}, "from, to and time"),
        ({"edges": "from,to,time\n"}, "no edges"),
        ({"edges": "from,to,zeit\na,b,1\n"}, "--road-column"),
        ({"edges": "from,to,time_am,time_pm\na,b,1,2\n"}, "Several columns.*--road-column"),
        ({"nodes": NODES + "b,1,1\n"}, "nodes.*Line 5: the id 'b' is also that of line 3"),
        ({"nodes": NODES + "d,1,\n"}, "Line 5: the y is empty"),
        ({"nodes": "id,lat,lon\na,95,0\n"}, "Line 2: latitude 95"),
        ({"nodes": "id,north,east\na,0,0\n"}, "It begins 'id,north,east'"),
        ({"nodes": "a,,0\nb,3,0\nc,3,4\n"}, "It begins 'a,,0'"),
        ({"nodes": TOWN + "Total,122,-222\n"}, "Line 4 is labelled 'Total'"),
        ({"nodes": ""}, "empty"),
        ({"nodes": "".join(f"{node},0,0\n" for node in range(MOST_NODES + 1))}, "limit of 20,000 nodes"),
        ({"nodes": TOWN, "edges": "u,v,length\n1,2,5\n"}, "--speed.* in km/h"),
        ({"nodes": TOWN, "edges": "1,2,5\n", "depot": (-74, 40.7)}, "The depot: .* from the nearest road.*swapped"),
        ({"depot": 1}, "X,Y"),
        ({"speed": 3}, "--speed.* does not apply"),
        ({"penalty": 3}, "Unknown option of load_roads 'penalty'"),
    ],
)
def test_bad_tables_are_refused(tmp_path, given, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **given)


@pytest.mark.slow
def test_manhattan_as_it_is(public_data):
    folder = public_data / "manhattan"
    files = {"road_nodes": folder / "nodes.csv", "road_edges": folder / "edges.csv"}
    log = folder / "requests_20.csv.gz"
    mornings = quietly(log, load_episodes, hours="07:00-10:00", skip_bad_rows=True, road_radius=50, **files)
    edges = sorted(np.loadtxt(files["road_edges"], delimiter=",").tolist(), key=lambda edge: -edge[2])
    quickest = {(int(start) - 1, int(end) - 1): seconds for start, end, seconds in edges}
    graph = csr_array((list(quickest.values()), np.array(list(quickest), np.int32).T))
    expected = dijkstra(graph, directed=False, indices=range(0, 4411, 20))
    assert np.allclose(mornings[0].space.distances[::20] * 60, expected, rtol=1e-12, atol=0)
    with gzip.open(log, "rt") as file:
        rows = [row for row in csv.reader(file) if row[5].split(":")[0] in ("7", "8", "9")]
    assert [len(each) for each in mornings] == [sum(row[6] == f"1/{day}/2016" for row in rows) for day in range(1, 32)]
