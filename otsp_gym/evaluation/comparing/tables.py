"""A comparison as tables and notes, in plain text."""

from otsp_gym.evaluation.comparing.standings import Key, Standings
from otsp_gym.evaluation.report.tables import Table, bracketed, figure
from otsp_gym.evaluation.statistics import Interval

HEADING = "Methods over training seeds and instances, with 95% intervals"
MARK = "†"
ONE_SEED = f"{MARK} One training seed: the spread between seeds is unknown, and the interval leaves it out."


def label(key: Key) -> str:
    return key if isinstance(key, str) else f"{key[0]}, σ = {key[1]:g}"


def short(key: Key) -> str:
    return label(key).removeprefix("OTSP/")


def rests_on_one_seed(result: Standings, env_id: str, *names: str) -> bool:
    return any(result.rows[env_id][name].seeds == 1 for name in names)


def tables(result: Standings) -> list[Table]:
    """Both have the same columns. With one id, or by levels of noise, there is none for the overall figure."""
    several = len(result.rows) > 1 and not result._by_level
    head = ["Method", "Seeds", *map(short, result.rows)]
    means = Table("Mean ratio", head + ["Overall (IQM)"] * several, [])
    gaps = Table(f"Minus {result.reference}", head, [])
    for name in result.names:
        own = {env_id: rows[name] for env_id, rows in result.rows.items() if name in rows}
        counts = [str(row.seeds or "-") for row in own.values()]
        mean_cells, gap_cells = dict.fromkeys(result.rows, ""), dict.fromkeys(result.rows, "")
        for env_id, row in own.items():
            mean_cells[env_id] = _cell(row.mean, row.ci, row.seeds == 1)
            if row.difference is not None and row.difference_ci is not None:
                marked = rests_on_one_seed(result, env_id, name, result.reference)
                gap_cells[env_id] = _cell(row.difference, row.difference_ci, marked, "+")
        overall = result.overall.get(name)
        last = _cell(overall.iqm, overall.ci, "1" in counts) if overall else ""
        start = [name, counts[0] if len(set(counts)) == 1 else ", ".join(counts)]
        means.rows.append([*start, *mean_cells.values(), *[last] * several])
        if any(gap_cells.values()):
            gaps.rows.append([*start, *gap_cells.values()])
    return [means, gaps] if gaps.rows else [means]


def _cell(value: float, ends: Interval, marked: bool, sign: str = "") -> str:
    return f"{figure(value, sign)} {bracketed(ends, sign)}".removesuffix(" -") + MARK * marked


def notes(result: Standings) -> list[str]:
    """None starts with a name, which Markdown could take for a list or a heading."""
    found = ["Interrupted: these are the ids that were finished."] if result.interrupted else []
    by_id = {key[0] if result._by_level else key: each for key, each in result.instances.items()}
    for env_id, (source, checksum, episodes, seed, inexact, forecast) in by_id.items():
        source = f"suite {source} (checksum {checksum})" if checksum else source
        bounded = f" On {inexact:,}, ratios are over the best plan found, which is not proved optimal." * bool(inexact)
        played = f"{episodes:,} episode{'s' * (episodes != 1)}, {source}, seed {seed}"
        told = f", forecast {forecast}" * bool(forecast and not result._by_level)
        found.append(f"{short(env_id)}: {played}{told}.{bounded}")
    if (guarantee := result.options["guarantee"]) is not None:
        found.append(f"The policies asked for played behind the shield, with the guarantee {guarantee:g}.")
    if result.options["reveal_count"]:
        found.append("The number of requests was revealed in advance.")
    if partial := [name for name in result.names if name not in result.overall and not result._by_level]:
        found.append(f"Not on every id, and so without an overall figure: {', '.join(partial)}.")
    if any(row.seeds == 1 for rows in result.rows.values() for row in rows.values()):
        found.append(ONE_SEED)
    return found
