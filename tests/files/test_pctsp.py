import pytest

from otsp_gym import InputError, Instance, Matrix
from otsp_gym.files import load_episodes
from tests.files.samples import notices, quietly, read, write

FILE = "\n  0  7  9 \n\n\n 1000000  4  6 \n\n\n  0  2  5 \n  2  0  4 \n  5  4  0 \n"
INSTANCE = Instance(Matrix([[0, 2, 5], [2, 0, 4], [5, 4, 0]]), [(1, 0, 4, 7), (2, 0, 6, 9)])


@pytest.mark.parametrize("content", [FILE, FILE.replace("\n\n\n", "\n").strip(), FILE.replace("2  0  4", "2.0\t0\n4")])
def test_prizes_then_penalties_then_the_matrix(tmp_path, content):
    assert read(tmp_path, content) == INSTANCE
    assert "no quota" in notices(tmp_path, content)


def test_options_and_folders(tmp_path):
    assert read(tmp_path, FILE, first=1, quota=7) == Instance(Matrix([[0, 2], [2, 0]]), [(1, 0, 4, 7)], 7)
    assert read(tmp_path, FILE.replace("0  2  5", "0  3  5"), symmetrise="min") == INSTANCE
    write(tmp_path, FILE, "one.pctsp")
    assert quietly(tmp_path, load_episodes) == [INSTANCE]


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="9 distances must follow, not 8"):
        read(tmp_path, FILE[:-3])


def test_a_log_with_no_header_is_not_one(tmp_path):
    assert len(read(tmp_path, "0 1 5\n0 2 5\n0 3 5\n0 4 5\n0 5 5\n", release_column=1, x_column=2)) == 5
