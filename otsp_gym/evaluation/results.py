"""An evaluation, and the forms in which it is printed and saved."""

import csv
import math
import platform
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from otsp_gym._output import PathLike, atomic_path, to_json, write_text
from otsp_gym._suffixes import check_suffix
from otsp_gym._version import __version__
from otsp_gym.evaluation.episodes import RECORD
from otsp_gym.evaluation.report.tables import as_html, as_text, heading, notes, tables, tag
from otsp_gym.evaluation.scores import Score as Score  # pickles name it here
from otsp_gym.evaluation.scores import Scoreboard
from otsp_gym.problem.forecasts import forecast_words

RESULT_VERSION = 1

_POLICY_COLUMNS = ("difference", "sampling_ci_low", "sampling_ci_high", "weights_checksum")  # alike in a policy's rows


@dataclass(frozen=True, eq=False)
class Evaluation(Scoreboard):
    """Policies compared on the same instances. Printing it gives the tables.

    Attributes:
        env_id: the environment's id.
        source: the name of the suite or the generator.
        checksum: of the suite, if one was played.
        episodes: how many each policy played.
        seed: as given to `evaluate`.
        options: the other settings that can move a figure.
        interrupted: whether Ctrl-C cut it short.
        reference: the best baseline, or the best policy if no baseline played. Differences are to this one.
        policies: a `Score` for each name.
        versions: of Python and the packages.
    """

    def __str__(self) -> str:
        return as_text(heading(self), tables(self), notes(self))

    def _repr_html_(self) -> str:
        shown = (tag("h4", table.title) + as_html(table) for table in tables(self))
        return "\n".join([tag("p", heading(self)), *shown, *(tag("p", note) for note in notes(self))])

    def to_dict(self) -> dict[str, Any]:
        """The JSON form.

        Returns:
            Everything but the single episodes, with the format's `version`.
        """
        scores = {name: score.to_dict() for name, score in self.policies.items()}
        return {"version": RESULT_VERSION, **vars(self), "policies": scores}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the JSON form.

        Args:
            path: the file to write.
            overwrite: replace it if it exists.
        """
        write_text(path, to_json(self.to_dict(), indent=1) + "\n", overwrite=overwrite)

    def save_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one row for each policy and episode.

        Args:
            path: the file to write.
            overwrite: replace it if it exists.
        """
        shared = {"env_id": self.env_id, "source": to_cell(self.source), "seed": self.seed, "version": RESULT_VERSION}
        shared["otsp_gym"] = self.versions["otsp-gym"]
        shared |= {"forecast": forecast_words(self.options["forecast"])} if "forecast" in self.options else {}
        columns = RECORD.names or ()
        with (
            atomic_path(path, overwrite=overwrite) as temporary,
            temporary.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(["policy", "episode", *columns, *shared, *_POLICY_COLUMNS])
            for name, score in self.policies.items():
                paired = (score.difference, *(score.sampling_ci or (None, None)))
                own = ["" if value is None or math.isnan(value) else value for value in paired]
                for episode, record in enumerate(score.records.tolist()):
                    figures = ("" if math.isnan(value) else value for value in record)
                    writer.writerow([to_cell(name), episode, *figures, *shared.values(), *own, score.weights_checksum])

    def save_report(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one self-contained HTML page.

        Args:
            path: the file to write. The suffix of another format is refused.
            overwrite: replace it if it exists.
        """
        from otsp_gym.evaluation.report.page import report_page  # here, to spare matplotlib

        check_suffix(path, "HTML")
        write_text(path, report_page(self), overwrite=overwrite)


def to_cell(name: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{name}" if name.lstrip().startswith(tuple("=+-@")) or name.startswith(("\t", "\r")) else name


def from_cell(cell: str) -> str:
    return cell[1:] if to_cell(cell[1:]) == cell != "" else cell


def versions() -> dict[str, str]:
    found = {"otsp-gym": __version__, "python": platform.python_version()}
    for package in ("gymnasium", "numpy", "numba", "scipy", "stable-baselines3", "sb3-contrib", "torch"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
