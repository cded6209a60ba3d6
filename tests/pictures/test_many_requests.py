"""A crowded map shows each request, and when it was released."""

import math
import re

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from PIL import Image
from scipy.spatial.distance import pdist, squareform

from otsp_gym import Generator, Instance, Matrix, Plane
from otsp_gym.baselines import RejectAll
from otsp_gym.oracle import evaluate_route
from otsp_gym.pictures import chart, comparison
from otsp_gym.pictures.comparison import comparison_figure, save_comparison
from otsp_gym.pictures.renderer import Renderer
from otsp_gym.simulation.play import play
from otsp_gym.simulation.simulator import Simulator
from otsp_gym.simulation.sources import make_source

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

BUSY = {kind: Generator(kind, "busy", mean_requests=100).draw(1) for kind in ("plane", "metric")}


def rejected(instance):
    result = play(RejectAll(), make_source(instance), "real-time", time_limit=None)
    return result, evaluate_route(instance, range(len(instance)))


def after(instance, releases):
    simulator, policy = Simulator(make_source(instance), "real-time", 0), RejectAll()
    while len(simulator.state.released) < releases:
        simulator.execute(policy.act(simulator.view))
    return simulator


def marks(axes):
    (found,) = (each for each in axes.collections if isinstance(each, PathCollection))
    return found


@pytest.mark.parametrize("kind", BUSY)
def test_each_request_has_a_spot_of_its_own_and_the_colour_of_its_release(kind):
    instance = BUSY[kind]
    for axes in comparison_figure(*rejected(instance), "").axes:
        on_map, in_strip = marks(axes), marks(axes.child_axes[0])
        assert len(np.unique(on_map.get_offsets(), axis=0)) == len(instance)
        assert in_strip.get_offsets()[:, 1].tolist() == instance.releases.tolist()
        assert np.array_equal(on_map.get_facecolors(), in_strip.get_facecolors())
        brightness = on_map.get_facecolors() @ (0.3, 0.6, 0.1, 0)
        assert (np.diff(brightness) >= 0).all() and np.ptp(brightness) > 0.5
        assert np.argsort(on_map.get_sizes()).tolist() == np.argsort(instance.penalties).tolist()


@pytest.mark.parametrize("kind", BUSY)
def test_the_text_gives_each_request_the_tenth_of_its_release(kind):
    instance = BUSY[kind]
    page = "".join(re.findall(r"^\|.*", Renderer("ansi").render(after(instance, len(instance))), re.MULTILINE))
    tenths = [min(int(10 * release / instance.releases[-1]), 9) for release in instance.releases]
    assert sorted(map(int, re.findall(r"[x?](\d)", page))) == tenths


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_a_crowded_frame_shows_nothing_of_the_future_or_of_earlier_frames(mode):
    past, used = BUSY["plane"].requests[:30], Renderer(mode)
    longer = Instance(Plane(), [*past, ((9, 9), 90, 1000)])
    few = used.render(after(longer, 5))
    assert np.array_equal(used.render(after(longer, 30)), Renderer(mode).render(after(Instance(Plane(), past), 30)))
    assert np.array_equal(used.render(after(longer, 5)), few)


def test_a_large_road_network_keeps_its_roads_and_its_near_nodes_apart(monkeypatch):
    distances = BUSY["metric"].space.distances
    assert len(chart._roads(distances)) > len(distances) > 100

    def distortion():
        return np.abs(np.log(pdist(chart.embed(distances)) / squareform(distances))).mean()

    refined = distortion()
    monkeypatch.setattr(chart, "REFINEMENTS", 0)
    assert refined < 0.8 * distortion()


@pytest.mark.parametrize(("penalty", "pace"), [(0, 1), (math.inf, 1), (1, 0)])
def test_a_crowd_at_one_point_is_animated(penalty, pace, tmp_path, monkeypatch):
    monkeypatch.setattr(comparison, "GIF_FRAMES", 2)
    instance = Instance(Matrix(1 - np.eye(30)), [(0, pace * index, penalty) for index in range(30)])
    save_comparison(*rejected(instance), "", tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as image:
        assert image.size == ((1400, 640) if pace else (1000, 480))
