import pytest

from otsp_gym import InputError, Instance, Plane
from tests.files.samples import SOLOMON, notices, quietly, read


def test_ready_time_is_the_release_and_demand_the_penalty(tmp_path):
    expected = Instance(Plane((10, 10)), [((11, 11), 30, 7), ((13, 14), 20, 9), ((4, 2), 5, 1)])
    assert read(tmp_path, SOLOMON) == expected
    assert "capacity, due dates" in notices(tmp_path, SOLOMON)


def test_first_keeps_customers_in_file_order_not_release_order(tmp_path):
    assert read(tmp_path, SOLOMON, first=2, penalty=30).requests == (((13, 14), 20, 30, 0), ((11, 11), 30, 30, 0))


def test_copies_with_no_vehicle_lines_and_with_zero_decimals_are_read(tmp_path):
    copy = SOLOMON[SOLOMON.index("CUST NO") :].replace(" 13 ", " 13.00 ")
    assert read(tmp_path, copy) == read(tmp_path, SOLOMON)


@pytest.mark.parametrize("cell", ["13.5", "", "?"])
def test_a_cell_that_vrplib_would_misread_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match="Line 12 must hold seven whole numbers"):
        read(tmp_path, SOLOMON.replace(" 13 ", f" {cell} "))


def test_r101(public_data):
    instance = quietly(public_data / "solomon" / "R101.txt")
    assert (len(instance), instance.space.origin, instance.penalties.sum()) == (100, (35, 35), 1458)
    assert ((41, 49), 161, 10, 0) in instance.requests
