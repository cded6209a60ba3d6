import csv
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from otsp_gym import HalfLine, InputError, Instance, Line, Plane
from tests.files.samples import LOG, LOG_INSTANCE, notices, read

NEW_YORK = {"depot": "40.75,-73.98", "speed": 60}  # a kilometre a minute


@pytest.mark.parametrize(
    "content",
    [
        LOG,
        LOG.replace(",", "\t"),
        LOG.replace(",", "   "),
        LOG.replace(",", " | "),
        "sep=;\n" + LOG.replace(",", ";").replace(".", ","),
        "Orders by x and y,,,\n,,,\n" + LOG + ",,,\n# the end\n",
        "Penalty , RELEASE,Y,X,\n1200.5, 0.5 ,−2.25,1.5,\n∞,2,4,3,\n",
        'note,x (km),y (km),Release time,penalty\n"a,\nb",1.5,-2.25,.5,"$1,200.50"\nc,3,4,2,Infinity\n',
        'x,y,release,penalty\n"1,5","-2,25","0,5","1.200,5"\n3,4,2,INF\n',
        "x;y;release;penalty\n1,5;-2,25;0.5;1\u202f200,5 €\nx;y;release;penalty\n３;4e0;+2;inf\n",
    ],
)
def test_files_as_people_save_them_give_the_clean_result(tmp_path, content):
    assert read(tmp_path, content) == LOG_INSTANCE


def test_a_clean_file_has_nothing_to_announce(tmp_path):
    assert notices(tmp_path, LOG) == ""


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("x,release,penatly\n1,2,3\n", "Ignored columns: penatly. Every request is mandatory"),
        ("x,time,penalty\n1,2,3\n", "'time' as the release"),
        ("Monday\n" + LOG, "Skipped the text above it, from 'Monday'"),
        ("x\trelease\n1.234\t1\n", "read as a decimal point"),
        ("x,release,penalty\n", "no rows"),
    ],
)
def test_nothing_is_dropped_or_guessed_in_silence(tmp_path, content, said):
    assert said in notices(tmp_path, content)


def test_x_alone_is_the_line_and_its_comma_is_no_delimiter(tmp_path):
    assert read(tmp_path, "X\n-1,5\n") == Instance(Line(), [(-1.5, 0, math.inf)])


def test_depot_speed_and_scale(tmp_path):
    options = {"x_column": "km", "penalty_column": "fee", "penalty_scale": 3, "depot": 2, "speed": 4, "half_line": True}
    assert read(tmp_path, "km,Fee (EUR)\n10,5\n", **options) == Instance(HalfLine(), [(2, 0, 15)])
    assert read(tmp_path, "x,y\n4,6\n", depot=(2, 2), speed=2) == Instance(Plane((1, 1)), [((2, 3),)])


@pytest.mark.parametrize(
    ("content", "cause", "settled_by", "penalties"),
    [
        ("x,penalty\n1,2\n\n1,\n", "Row 4: the penalty is empty.*--empty-penalty", {"empty_penalty": 0}, [2, 0]),
        ("x;penalty\n1;1.234\n", "Row 2.*decimals or thousands.*--decimal", {"decimal": "comma"}, [1234]),
        ('x,penalty\n1,"1,234"\n', "Row 2.*decimals or thousands", {"decimal": "comma"}, [1.234]),
        ("x,penalty a,penalty b\n1,2,3\n", "Several.*--penalty-column", {"penalty_column": "penalty b"}, [3]),
        ("x,penalty\n1,2\n1,2,5\n", "Row 3: it has 3 cells.*--skip-bad-rows", {"skip_bad_rows": True}, [2]),
        ("x,penalty\n1,2\nNaN,2\n", "Row 3: x is 'NaN'", {"skip_bad_rows": True}, [2]),
        ("x,penalty\n1,2\n1,-2\n", "Row 3: the penalty is negative", {"skip_bad_rows": True}, [2]),
        ("id,x,penalty\na,1,2\nTotal,1,2\n", "Row 3: it is labelled 'Total'", {"skip_bad_rows": True}, [2]),
    ],
)
def test_a_doubt_names_its_row_and_an_option_settles_it(tmp_path, content, cause, settled_by, penalties):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)
    assert read(tmp_path, content, **settled_by).penalties.tolist() == penalties


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ('x,note\n1,"open\n2,b\n', {"skip_bad_rows": True}, "Row 2 opens a quotation mark"),
        ("x;y\n1,5;1\n2.5;1\n", {}, "mixes decimal marks"),
        ("x,penalty,penalty\n1,2,3\n", {}, r"--penalty-column.*position \(2, 3\)"),
        ("title\n" * 100 + LOG, {}, "within the first 100 lines"),
        ("x\nabc\n", {"skip_bad_rows": True}, "No row can be used"),
        ("x,fee (usd)\n1,2\n", {"penalty_column": "fee (eur)"}, "no column is named"),
        ("x\n-1\n", {"half_line": True}, "Row 2.*outside the half-line"),
        (LOG, {"depot": 1}, "form X,Y"),
        ("lat,lon\n40,-74\n", {"speed": 20}, "need --depot"),
        ("lat,lon\n140,-74\n", NEW_YORK, "not degrees"),
    ],
)
def test_a_bad_log_is_refused_with_the_cause(tmp_path, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, **options)


def test_latitude_0_in_new_york_is_refused_or_left_out_aloud(tmp_path):
    content = "lat,lon\n40.7,-74\n0,0\n"
    with pytest.raises(InputError, match=r"Row 3: latitude 0.*unknown.*--skip-bad-rows"):
        read(tmp_path, content, **NEW_YORK)
    assert "Left out 1 of 2 rows (3)" in notices(tmp_path, content, skip_bad_rows=True, **NEW_YORK)


def haversine(a, b):
    (lat_a, lon_a), (lat_b, lon_b) = map(math.radians, a), map(math.radians, b)
    half = math.sin((lat_b - lat_a) / 2) ** 2 + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(half))


@given(depot=st.sampled_from([(40.75, -73.98), (-17, 179.9), (78, 15)]), steps=st.tuples(*[st.floats(-3, 3)] * 4))
def test_projected_distances_are_travel_times_on_the_globe(tmp_path, depot, steps):
    points = [(depot[0] + north, (depot[1] + east + 180) % 360 - 180) for north, east in (steps[:2], steps[2:])]
    content = "lat,lon\n" + "".join(f"{latitude},{longitude}\n" for latitude, longitude in points)
    instance = read(tmp_path, content, depot=depot, speed=50, time_unit="h")
    assert instance.space.distance(*instance.locations) == pytest.approx(haversine(*points) / 50, rel=1.1e-3, abs=1e-9)


@given(content=st.text('xy,;\t"\n .-12e:/∞', max_size=30), header=st.sampled_from(["", "x,release\n", "x;penalty\n"]))
def test_any_text_gives_an_instance_or_an_input_error(tmp_path, header, content):
    try:
        assert isinstance(read(tmp_path, header + content, speed=1), Instance)
    except InputError as error:
        assert str(error).startswith(str(tmp_path))


@pytest.mark.parametrize("cell", ["1 2, " * 30_000, "1 2, " * 250_000, ("a" * 1000 + "\n") * 150], ids=len)
def test_a_huge_cell_in_an_unused_column(tmp_path, cell):
    limit = csv.field_size_limit()
    assert read(tmp_path, f'x,shape,time\n1,"{cell}",9:00\n2,,9:30\n', speed=1).releases.tolist() == [0, 30]
    assert csv.field_size_limit() == limit


def test_two_stray_quotation_marks_do_not_make_one(tmp_path):
    with pytest.raises(InputError, match="Row 2 opens a quotation mark"):
        read(tmp_path, 'x,note\n1,"open\n' + f"2,{'a' * 1000}\n" * 150 + '3,"again\n')
