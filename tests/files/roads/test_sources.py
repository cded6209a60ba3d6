"""Networks as OSMnx, GMNS, TNTP and DIMACS have them."""

import pytest

from otsp_gym import InputError
from tests.files import samples
from tests.files.roads.test_load_roads import read

UTM = "osmid,y,x,street_count\n7,4500000.0,580000.0,1\n8,4500600.0,580000.0,2\n9,4500600.0,580900.0,1\n"
GMNS = "name,node_id,zone_id,x_coord,y_coord,intersection_id\n,1,,10.75,59.9,\n,2,1,10.75,59.909,\n,3,,10.75,59.927,4\n"
LINKS = "link_id,from_node_id,to_node_id,length,free_speed\n5,1,2,{},50\n6,2,3,{},50\n"
TNTP_NODES = "node\tX\tY\t;\n1\t0\t0\t;\n2\t500\t0\t;\n3\t500\t700\t;\n"
HEADING = "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\t;"
TNTP = f"""<NUMBER OF NODES> 3\t\t
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 2
<ORIGINAL HEADER>~ \tInit node \tTerm node \tCapacity \tLength \tFree Flow Time \tB\t;
<END OF METADATA>

{HEADING}
\t1\t2\t800\t6\t1.125\t0.15\t;
~\t1\t3\t800\t1\t1\t0.15\t;
\t2\t3\t800\t9\t4\t0.15;
"""
CO = "c Three junctions\np aux sp co 3\nc\nv 1 10750000 59900000\nv 2 10750000 59909000\nv 3 10750000 59927000\n"
GR = "c Their streets\np sp 3 2\na 1 2 10000\nc the last\na 2 3 20000\n"


@pytest.mark.parametrize(
    ("nodes", "edges"),
    [
        (UTM, "u,v,length\n7,8,600\n8,9,900\n"),
        (UTM, "u,v\n7,8\n8,9\n"),
        ("id,x,y\n7,0,0\n8,0,600\n9,900,600\n", "u,v,key,osmid,length\n7,8,0,1,600\n8,9,0,1,900\n"),
    ],
)
def test_a_projected_osmnx_graph_is_in_metres(tmp_path, nodes, edges):
    roads, said = read(tmp_path, nodes, edges, speed=18)
    assert roads.times == pytest.approx([2, 3]) and "read as metres" in said


def test_an_undirected_osmnx_graph_names_its_ends_twice(tmp_path):
    edges = "u,v,key,travel_time,from,to\n7,8,0,60,8,7\n8,9,0,90,8,9\n"
    assert read(tmp_path, UTM, edges)[0].distance(0, 2) == 2.5
    with pytest.raises(InputError, match="Several columns may hold an edge's end"):
        read(tmp_path, UTM, edges.replace("60,8,7", "60,9,7"))


@pytest.mark.parametrize(("unit", "km"), [("metres", 1000), ("km", 1), ("miles", 1 / 1.609344), ("feet", 1 / 3.048e-4)])
@pytest.mark.parametrize("nodes", [GMNS, GMNS.replace("x_coord,y_coord", "lon,lat")])
def test_lengths_show_their_unit_and_that_x_and_y_are_degrees(tmp_path, nodes, unit, km):
    roads, said = read(tmp_path, nodes, LINKS.format(1.1 * km, 2.2 * km), speed=33, depot=(59.927, 10.75))
    assert roads.times == pytest.approx([2, 4]) and roads.origin == 2 and f"read as {unit}" in said


def test_so_they_do_under_a_log_with_x_and_y(tmp_path):
    files = {"road_nodes": GMNS, "road_edges": LINKS.format(1000, 2000)}
    files = {name: samples.write(tmp_path, content, name) for name, content in files.items()}
    instance = samples.read(tmp_path, "x,y\n10.75,59.927\n", speed=30, **files)
    assert instance.space.distance(0, instance.locations[0]) == pytest.approx(6)


@pytest.mark.parametrize(("lengths", "options"), [((0.01, 0.02), {}), ((1000, 2000), {"road_coordinates": "x-y"})])
def test_a_speed_that_is_not_in_km_an_hour_is_announced(tmp_path, lengths, options):
    roads, said = read(tmp_path, GMNS, LINKS.format(*lengths), speed=1, **options)
    assert tuple(roads.times) == lengths and "not in km/h" in said


def test_nodes_with_their_place_in_one_cell(tmp_path):
    nodes = "node_id,geometry\n1,POINT (10.75 59.9)\n2,POINT (10.75 59.909)\n3,POINT (10.75 59.927)\n"
    assert read(tmp_path, nodes, LINKS.format(1000, 2000), speed=30)[0].degrees[0].tolist() == [59.9, 10.75]


@pytest.mark.parametrize(
    ("nodes", "edges"),
    [
        (TNTP_NODES, TNTP),
        (TNTP_NODES.replace("\t", " \t \t"), TNTP.replace("\t", "  ")),
        (TNTP_NODES.partition("\n")[2], TNTP.replace(HEADING, "")),
        ("NodeID Xcoord Ycoord\n1 0 0\n2 500 0\n3 500 700\n", TNTP.replace(HEADING, "~from to cap len ftime(min) B")),
        (TNTP_NODES, TNTP.replace(HEADING, "~ Init node  Term node  Capacity  Length  Free Flow Time  B ;")),
        (TNTP_NODES, "~ link_id init_node term_node length free_flow_time\n8 1 2 6 1.125\n9 2 3 9 4\n"),
    ],
)
def test_the_layouts_of_tntp(tmp_path, nodes, edges):
    roads, _ = read(tmp_path, nodes, edges)
    assert (roads.coordinates[2].tolist(), roads.distances[0].tolist()) == ([500, 700], [0, 1.125, 5.125])


def test_tntp_is_in_minutes_also_on_the_globe(tmp_path):
    roads, said = read(tmp_path, TNTP_NODES.replace("00", ".5"), TNTP, road_coordinates="lon-lat")
    assert roads.distance(1, 2) == 4 and "read as minutes" in said
    assert read(tmp_path, TNTP_NODES, TNTP, time_unit="s")[0].distance(1, 2) == 240
    assert read(tmp_path, TNTP_NODES, TNTP, speed=3)[0].distance(0, 2) == 5


def test_a_tntp_zone_is_no_short_cut(tmp_path):
    edges = TNTP.replace("NODE> 1", "NODE> 2").replace("~\t1\t3", "\t1\t3")
    roads, said = read(tmp_path, TNTP_NODES, edges)
    assert roads.distances[2].tolist() == [1, 4, 0] and "FIRST THRU NODE" in said


def test_dimacs_keeps_its_unit_and_has_millionths_of_a_degree(tmp_path):
    roads, said = read(tmp_path, CO, GR)
    assert (roads.distance(0, 2), roads.degrees[0].tolist()) == (30000, [59.9, 10.75]) and "file's unit" in said
    assert read(tmp_path, CO, GR, speed=30)[0].distance(0, 2) == pytest.approx(6)
    assert read(tmp_path, CO, GR, road_time_unit="s")[0].distance(0, 2) == 500
    assert read(tmp_path, CO, GR, road_coordinates="x-y")[0].coordinates[0].tolist() == [10750000, 59900000]
    assert read(tmp_path, "p aux sp co 3\nv 1 0 0\nv 2 0 900\nv 3 700 900\n", GR)[0].degrees is None


def test_a_file_that_is_cut_short_is_announced(tmp_path):
    assert "announces 5 rows, but has 2" in read(tmp_path, CO, GR.replace("sp 3 2", "sp 3 5"))[1]


@pytest.mark.parametrize(
    ("nodes", "edges", "cause"),
    [
        (GR, CO, "DIMACS file of from, to"),
        (TNTP, TNTP, "TNTP file of init_node"),
        (CO, GR + "a 3 4 1\n", "Line 6.*'4'"),
    ],
)
def test_the_wrong_file_or_node_is_refused(tmp_path, nodes, edges, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, nodes, edges)


def test_a_huge_shape_is_ignored(tmp_path):
    assert read(tmp_path, edges=f'from,to,time,shape\na,b,2,"{"0 1, " * 30000}"\nb,c,5,\n')[0].distance(0, 2) == 7
