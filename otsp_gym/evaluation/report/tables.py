"""An evaluation as tables and notes, for the terminal and the report alike."""

import io
import math
import sys
from html import escape
from typing import Any, NamedTuple

from otsp_gym._console import encodable
from otsp_gym.evaluation.scores import Score, Scoreboard
from otsp_gym.evaluation.statistics import Interval
from otsp_gym.pictures.wording import rounded_down, rounded_up
from otsp_gym.problem.forecasts import forecast_words

_NONE = "-"
_SAMPLING = "Sampling alone"
_UNLIMITED_WIDTH = 10_000


class Table(NamedTuple):
    title: str
    head: list[str]
    rows: list[list[str]]


def heading(result: Scoreboard) -> str:
    source = f"suite {result.source} (checksum {result.checksum})" if result.checksum else result.source
    episodes = f"{result.episodes:,} episode{'s' * (result.episodes != 1)}"
    forecast = f", forecast {forecast_words(result.options['forecast'])}" if "forecast" in result.options else ""
    return f"{result.env_id}: {episodes}, {source}, seed {result.seed}{forecast}"


def ranked(result: Scoreboard) -> list[tuple[str, Score]]:
    return sorted(result.policies.items(), key=lambda entry: (entry[1].infinite, entry[1].finite_mean))


def tables(result: Scoreboard) -> list[Table]:
    scores = ranked(result)
    adversaries = list(dict.fromkeys(name for _, score in scores for name in score.adversaries))
    means = Table("Mean ratio", ["Policy", "Mean", "95% interval", f"Minus {result.reference}", "95% interval"], [])
    worst = Table("Worst cases", ["Policy", "Median", "90%", "99%", "Worst", *adversaries, "Proven"], [])
    for name, score in scores:
        paired = [_NONE, _NONE]
        if score.difference is not None and score.difference_ci is not None:
            paired = [figure(score.difference, "+"), bracketed(score.difference_ci, "+")]
        means.rows.append([name, span(score.mean_bounds), bracketed(score.ci), *paired])
        forced = [span(score.adversaries[each]) if each in score.adversaries else _NONE for each in adversaries]
        proven = _NONE if score.proven is None else rounded_up(score.proven, ".4g")
        worst.rows.append([name, *map(figure, score.quantiles.values()), span(score.worst_bounds), *forced, proven])
    if _shows_sampling(result):
        means.head.append(_SAMPLING)
        for row, (_, score) in zip(means.rows, scores, strict=True):
            row.append(_NONE if score.sampling_ci is None else bracketed(score.sampling_ci, "+"))
    if len(scores) == 1:
        means = Table(means.title, means.head[:3], [row[:3] for row in means.rows])
    if adversaries:
        worst = worst._replace(title="Worst cases: quantiles, the worst episode, and what each adversary forces")
    return [means, worst]


def _shows_sampling(result: Scoreboard) -> bool:
    """With exact optima it is the same as the other interval."""
    scores = result.policies.values()
    return any(score.inexact for score in scores) and any(score.sampling_ci for score in scores)


def notes(result: Scoreboard) -> list[str]:
    found = ["Interrupted: these are the episodes and adversaries that were finished."] if result.interrupted else []
    if (guarantee := result.options["guarantee"]) is not None:
        found.append(f"The policies asked for played behind the shield, with the guarantee {guarantee:g}.")
    if inexact := max(score.inexact for score in result.policies.values()):
        remedy = (
            "Ratios are over the suite's stored plans and bounds"
            if result.options.get("stored_plans")
            else "A longer time limit may prove more"
        )
        found.append(
            f"The optimum is only bounded on {inexact:,} of the episodes. {remedy}. Quantiles take the lower end."
        )
    if inexact or any(low != high for score in result.policies.values() for low, high in score.adversaries.values()):
        found.append("a..b: the optimum is not proved, and the true ratio lies between a and b.")
    if _shows_sampling(result):
        found.append(
            f"{_SAMPLING}: the 95% interval of the difference over the best plans found. "
            "It leaves out how far those are from the optimum."
        )
    if weights := [f"{name} {score.weights_checksum}" for name, score in ranked(result) if score.weights_checksum]:
        found.append(f"Checksums of the weights: {', '.join(weights)}.")
    for name, score in ranked(result):
        if score.infinite:
            others = f" The others' mean is {figure(score.finite_mean)}." if score.infinite < result.episodes else ""
            found.append(
                f"{name} has an infinite ratio (an optimum of 0) on {score.infinite:,} of the episodes.{others}"
            )
        if score.randomised:
            found.append(f"{name} is randomised: its worst cases are estimated expected costs on fixed instances.")
        if score.replaced:
            found.append(f"{name} chose {score.replaced:,} masked action(s), which the default action replaced.")
        if score.knows_count:
            found.append(f"{name} was told the number of requests in advance.")
        if score.beats_stored:
            found.append(
                f"{name} beats the suite's best known plan in episodes {', '.join(map(str, score.beats_stored))}, "
                "which count as ratio 1. Please report it, so that the stored plans can improve."
            )
        if score.broken:
            found.append(f"{name} BREAKS the ratio that it promises on {score.broken:,} of the episodes.")
    return found


def figure(value: float, sign: str = "") -> str:
    return _NONE if math.isnan(value) else format(value, _format(value, sign))


def span(bounds: Interval) -> str:
    return figure(bounds[0]) if bounds[0] == bounds[1] else "..".join(_ends(bounds))


def bracketed(ends: Interval, sign: str = "") -> str:
    return _NONE if math.isnan(ends[0]) else f"[{', '.join(_ends(ends, sign))}]"


def _ends(ends: Interval, sign: str = "") -> tuple[str, str]:
    return rounded_down(ends[0], _format(ends[0], sign)), rounded_up(ends[1], _format(ends[1], sign))


def _format(value: float, sign: str) -> str:
    return f"{sign}.3f" if abs(value) < 1e4 else f"{sign}.3g"


def printable(text: str) -> str:
    """Without the control characters by which a name could steer a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _for_console(text: str) -> str:
    return encodable(printable(text))


def print_table(result: Scoreboard) -> None:
    print_tables(heading(result), tables(result), notes(result))


def print_tables(headline: str, shown: list[Table], remarks: list[str], file: Any = None) -> None:
    """Print the tables and their notes. No figure is ever cut short to fit a narrow terminal."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable

    console = Console(file=file or sys.stdout, width=_UNLIMITED_WIDTH, markup=False, emoji=False, highlight=False)
    console.print(_for_console(headline), style="bold")
    for table in shown:
        drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column, title in enumerate(table.head):
            drawn.add_column(_for_console(title), justify="right" if column else "left")
        for row in table.rows:
            drawn.add_row(*map(_for_console, row))
        console.print(f"\n{_for_console(table.title)}", style="bold")
        console.print(drawn)
    if remarks:
        console.print("", *map(_for_console, remarks), sep="\n")


def as_html(table: Table) -> str:
    head = "".join(tag("th", cell) for cell in table.head)
    body = "".join(f"<tr>{''.join(tag('td', cell) for cell in row)}</tr>\n" for row in table.rows)
    return f"<table>\n<tr>{head}</tr>\n{body}</table>"


def tag(name: str, text: str) -> str:
    return f"<{name}>{escape(printable(text))}</{name}>"


def as_text(headline: str, shown: list[Table], remarks: list[str]) -> str:
    """With rules in ASCII, since it may go to a file or a log in any encoding."""
    text = io.StringIO()
    print_tables(headline, shown, remarks, text)
    return text.getvalue().rstrip().replace("─", "-")
