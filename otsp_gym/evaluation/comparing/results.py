"""A comparison, and the forms in which it is printed and saved."""

import csv
import io
import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from otsp_gym._output import PathLike, write_text
from otsp_gym.errors import InputError, unknown_name
from otsp_gym.evaluation.comparing.markup import as_latex, as_markdown
from otsp_gym.evaluation.comparing.standings import Standings
from otsp_gym.evaluation.comparing.tables import HEADING, label, notes, tables
from otsp_gym.evaluation.report.tables import as_text
from otsp_gym.evaluation.results import to_cell
from otsp_gym.problem.values import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COMPARISON_VERSION = 1

_FIGURES = ("seeds", "mean", "ci_low", "ci_high", "difference", "difference_ci_low", "difference_ci_high")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Standings):
    """Methods compared over training seeds and ids. Printing it gives the tables.

    Attributes:
        names: of the methods, in the order given.
        reference: the name that differences are to.
        rows: `rows[env_id][name]` is a `Row`. A method that is not on an id has none there. With a list as
            `forecast`, it is `rows[env_id, level][name]`, and `overall` is empty.
        overall: an `Overall` for each method that is on every id.
        instances: for each id, its `source`, `checksum`, `episodes` and `seed`, and how many optima are `inexact`.
        options: the other settings that can move a figure.
        interrupted: whether Ctrl-C cut it short.
        versions: of Python and the packages.
    """

    def __repr__(self) -> str:
        return as_text(HEADING, tables(self), notes(self))

    def scores(self, name: str) -> Floats:
        """A method's mean ratios, as rliable takes them.

        Args:
            name: of a method with equally many seeds on every id.

        Returns:
            An array of seeds by ids. A policy that is not trained is repeated to match the method with the most seeds,
            so that a trimmed mean cuts the same share from both.
        """
        if name not in self.names:
            raise unknown_name("method", name, self.names)
        own = [rows[name].run_means if name in rows else () for rows in self.rows.values()]
        if len(set(map(len, own))) > 1:
            counts = ", ".join(f"{len(each)} on {env_id}" for env_id, each in zip(self.rows, own, strict=True))
            raise InputError(f"{name} has no array of seeds by ids, since it has {counts}. Use each row's run_means.")
        trained = any(rows[name].seeds for rows in self.rows.values())
        most = max(rows[each].seeds for rows in self.rows.values() for each in self.overall or [name])
        return np.array(own).T.repeat(1 if trained else max(most, 1), axis=0)

    def to_latex(self) -> str:
        """The tables, for a paper.

        Returns:
            A `tabular` that needs the package booktabs. The notes are comments above it.
        """
        return as_latex(tables(self), notes(self))

    def to_markdown(self) -> str:
        """The tables, for a README.

        Returns:
            Them and their notes.
        """
        return as_markdown(tables(self), notes(self))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form.

        Returns:
            Every attribute and the notes, with the format's `version`.
        """
        data = {name: value for name, value in asdict(self).items() if not name.startswith("_")}
        data["rows"] = {label(key): rows for key, rows in data["rows"].items()}
        data["instances"] = {label(key): each._asdict() for key, each in self.instances.items()}
        return {"version": COMPARISON_VERSION, **data, "notes": notes(self)}

    def save_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one row for each id and method. Those whose `env_id` is "overall" have the interquartile mean.

        Args:
            path: the file to write.
            overwrite: replace it if it exists.
        """
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(["env_id", "method", *_FIGURES, "reference", "source", "episodes", "version", "forecast"])
        for key, rows in self.rows.items():
            env_id, instances = key[0] if self._by_level else key, self.instances[key]
            played = to_cell(self.reference), to_cell(instances.source), instances.episodes, COMPARISON_VERSION
            for name, row in rows.items():
                figures = row.seeds, row.mean, *row.ci, row.difference, *(row.difference_ci or (None, None))
                writer.writerow([env_id, to_cell(name), *map(_blank, figures), *played, instances.forecast])
        for name, each in self.overall.items():
            cells = map(_blank, (None, each.iqm, *each.ci, *[None] * 6))
            writer.writerow(["overall", to_cell(name), *cells, COMPARISON_VERSION, None])
        write_text(path, text.getvalue(), overwrite=overwrite)

    def figure(self) -> "Figure":
        """Draw each id's differences with their intervals, and below them the learning curves of the run folders.

        With a list as `forecast`, it draws each id's mean ratios against the level of noise, on axes "levels ID".

        Returns:
            A matplotlib figure. Its axes have the labels "differences ID" and "curves ID", and `names[i]` has the
            colour "Ci". To add a curve, plot it with a label and call `legend()` on its axes.
        """
        from otsp_gym.evaluation.comparing.drawing import draw, draw_levels  # here, to spare matplotlib

        return draw_levels(self) if self._by_level else draw(self)


def _blank(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else value
