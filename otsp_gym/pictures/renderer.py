"""The frames of a running episode."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from otsp_gym.errors import unknown_name
from otsp_gym.pictures.characters import as_text
from otsp_gym.pictures.scene import Scene, limits_of, running_scene, scales_of
from otsp_gym.problem.kinds import Problem
from otsp_gym.simulation.simulator import Simulator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODES = ("rgb_array", "human", "ansi")
FRAME_INCHES = (6.4, 4.8)  # 640 by 480 pixels
FRAME_SECONDS = 0.25
AXES, TIMED_AXES = (0.13, 0.18, 0.82, 0.74), (0.09, 0.22, 0.62, 0.71)  # the second leaves room for the timeline


class Renderer:
    """Shows the past of an episode as an image, in a window or as text. Without a display, no window opens."""

    def __init__(self, mode: str) -> None:
        if mode not in MODES:
            raise unknown_name("render mode", mode, MODES)
        self.mode = mode
        self._figure: Figure | None = None

    def render(self, simulator: Simulator) -> NDArray[np.uint8] | str | None:
        scene = running_scene(simulator)
        title = _caption(simulator)
        if self.mode == "ansi":
            return as_text(scene, title)
        from otsp_gym.pictures.canvas import pixels

        figure = self._draw(scene, title)
        if self.mode == "rgb_array":
            return pixels(figure)
        if figure.canvas.required_interactive_framework:
            figure.canvas.draw_idle()
            figure.canvas.start_event_loop(FRAME_SECONDS)
        return None

    def _draw(self, scene: Scene, title: str) -> "Figure":
        from otsp_gym.pictures.canvas import add_legend, draw

        if self._figure is None:
            self._figure = self._open()
            self._figure.add_subplot()
        (axes,), scales = self._figure.axes, scales_of(scene)
        axes.set_position(TIMED_AXES if scales else AXES)
        self._figure.legends.clear()
        undecided = ["pending", "rejected"] if scene.problem == Problem.REAL_TIME else ["optional"]
        statuses = [*undecided, "owed", "served"]
        add_legend(self._figure, statuses, scene, scales is not None)
        draw(axes, scene, limits_of(scene), scales, statuses, title)
        return self._figure

    def _open(self) -> "Figure":
        from otsp_gym.pictures.canvas import new_figure

        if self.mode == "rgb_array":
            return new_figure(*FRAME_INCHES)
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=FRAME_INCHES, layout="none")
        if figure.canvas.required_interactive_framework:
            figure.show()
        return figure

    def close(self) -> None:
        if self.mode == "human" and self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_figure": None}


def _caption(simulator: Simulator) -> str:
    view, episode = simulator.view, simulator.state.episode
    parts = [f"time {view.time:.4g}", f"{episode.served_count} of {episode.released} served"]
    if view.problem == Problem.REAL_TIME:
        parts.append(f"penalties paid {view.rejected_penalty:.4g}")
    if view.quota:
        parts.append(f"prizes {episode.collected_prize:.4g} of {view.quota:.4g}")
    return ", ".join(parts + ["ended"] * simulator.done)
