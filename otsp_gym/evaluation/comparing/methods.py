"""What `compare` was given, sorted into the policies that play on each id and the results that were saved."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from otsp_gym import registry
from otsp_gym.envs.ids import SPECS, spec_of
from otsp_gym.errors import InputError, Notice
from otsp_gym.evaluation.comparing.curves import Curve, read_curve, runs_in
from otsp_gym.evaluation.comparing.saved import Saved, file_and_pattern, read_saved
from otsp_gym.evaluation.lineup import by_name, is_baseline
from otsp_gym.policies.foreign import is_model
from otsp_gym.policies.loading import PolicyLike, load, name_of
from otsp_gym.simulation.protocols import fits


class Entrant(NamedTuple):
    """A policy that is still to play."""

    policy: PolicyLike
    origin: str
    baseline: bool
    learned: bool = False  # as far as is known before its weights are looked for
    trained_on: tuple[str, ...] = ()  # its own id comes first
    applies: tuple[str, ...] = ()
    curve: Curve | None = None


class Lineup(NamedTuple):
    """The methods' names, and on each id who plays and what was saved, each with its method's name."""

    names: list[str]
    playing: dict[str, list[tuple[str, Entrant]]]
    saved: dict[str, list[tuple[str, Saved]]]


class _Group(NamedTuple):
    name: str
    env_id: str | None  # if it was given for one
    entrants: list[Entrant]
    saved: list[Saved]


def ids_of(env_ids: str | Sequence[str] | None) -> list[str]:
    several = isinstance(env_ids, Iterable) and not isinstance(env_ids, str)
    given: Any = () if env_ids is None else env_ids if several else [env_ids]
    return list(dict.fromkeys(spec_of(each).id for each in given))


def line_up(ids: Sequence[str], policies: PolicyLike) -> Lineup:
    """Without ids, it takes those of the run folders and saved results."""
    if isinstance(policies, list | tuple) and any(isinstance(each, list | tuple | Mapping) for each in policies):
        raise InputError('A method with several seeds or ids needs a name. Give a dict, such as {"ppo": [...]}.')
    methods = by_name(policies)
    groups = [group for name, given in methods.items() for group in _groups(name, given)]
    ids = ids or list(dict.fromkeys(env_id for group in groups for env_id in _own_ids(group)))
    if not ids:
        raise InputError("Give the ids to compare on, such as OTSP/RealTimeLine-v0.")
    lineup = Lineup([], {env_id: [] for env_id in ids}, {env_id: [] for env_id in ids})
    for name in methods:
        own = [group for group in groups if group.name == name]
        playing = [(env_id, each) for group in own for env_id in ids for each in _playing(group, env_id)]
        saved = [each for group in own for each in group.saved if each.env_id in ids]
        others = ", ".join(dict.fromkeys(each for group in own for each in _own_ids(group) if each not in ids))
        if not playing and not saved:
            hint = f" It is for {others}. To play it elsewhere, give it for that id: {{id: policy}}, or NAME=ID=POLICY."
            raise InputError(f"{name} has no policy that applies to {' or '.join(ids)}.{hint * bool(others)}")
        if others and _leaves_out(own, playing, saved):
            warnings.warn(f"What {name} has for {others} is left out of the comparison.", Notice, stacklevel=3)
        lineup.names.extend([name] * bool(playing) + [each.name or name for each in saved])
        for env_id, entrant in playing:
            lineup.playing[env_id].append((name, entrant))
        for each in saved:
            lineup.saved[each.env_id].append((each.name or name, each))
    return lineup._replace(names=list(dict.fromkeys(lineup.names)))


def _leaves_out(groups: Sequence[_Group], playing: Sequence[tuple[str, Entrant]], saved: Sequence[Saved]) -> bool:
    used = len({id(entrant) for _, entrant in playing}) + len(saved)
    return used < sum(len(group.entrants) + len(group.saved) for group in groups)


def _groups(name: str, given: PolicyLike) -> Iterator[_Group]:
    by_id = [(spec_of(key).id, each) for key, each in given.items()] if isinstance(given, Mapping) else [(None, given)]
    for env_id, policies in by_id:
        group, listed = _Group(name, env_id, [], []), isinstance(policies, list | tuple)
        for policy in policies if listed else [policies]:
            if parts := file_and_pattern(policy):
                saved = [each for each in read_saved(*parts, name != name_of(policy)) if env_id in (None, each.env_id)]
                if not saved:
                    raise InputError(f"{parts[0]} is given for {env_id}, but has no results on that id.")
                group.saved.extend(saved)
            else:
                group.entrants.extend(_entrants(policy, listed))
        yield group


def _entrants(policy: PolicyLike, listed: bool) -> Iterator[Entrant]:
    named = isinstance(policy, str | os.PathLike)
    ours = named and os.fspath(policy) in (*registry.BASELINES, *registry.PRETRAINED)
    folders = runs_in(Path(policy)) if named and not ours and os.path.isdir(policy) else []  # noqa: PTH112 (any name)
    for each in folders or [policy]:
        loaded, baseline = load(each), is_baseline(each)
        model = loaded.path is not None or is_model(loaded.thing)
        yield Entrant(
            each,
            origin=str(loaded.path.resolve() if loaded.path else name_of(each) if named else id(each)),
            baseline=baseline,
            learned=not baseline and (listed or model),
            trained_on=(loaded.trained_on, *loaded.also_trained_on) if loaded.trained_on else (),
            applies=tuple(env_id for env_id, spec in SPECS.items() if fits(loaded.thing, spec.problem, spec.kind)),
            curve=read_curve(each) if folders else None,
        )


def _own_ids(group: _Group) -> list[str]:
    if group.env_id:
        return [group.env_id]
    return [each.trained_on[0] for each in group.entrants if each.trained_on] + [each.env_id for each in group.saved]


def _playing(group: _Group, env_id: str) -> list[Entrant]:
    """The runs of this id, or else those that trained on it among others, and whatever knows no id."""
    if group.env_id not in (None, env_id):
        return []
    runs = [each for each in group.entrants if each.trained_on]
    own = [each for each in runs if each.trained_on[0] == env_id]
    own = own or [each for each in runs if group.env_id or env_id in each.trained_on]
    return own + [each for each in group.entrants if not each.trained_on and (group.env_id or env_id in each.applies)]
