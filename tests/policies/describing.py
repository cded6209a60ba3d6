"""A player in one line, for `resolutions.py`."""

from otsp_gym import Generator, baselines
from otsp_gym.envs.options import Options
from otsp_gym.envs.style import make_style
from otsp_gym.policies.player import ObservationPlayer, ViewPlayer

STOPS = (
    "otsp_gym.evaluation.evaluate.is_randomised",
    "otsp_gym.worst_case.attack.is_randomised",
    "otsp_gym.policies.player.Player.play",
)


def describe(player, spec, reveal_count):
    if isinstance(player, ViewPlayer):
        options = player.setup.options
        what = f"view {type(player.model).__name__} {expected_by(player.model)}"
        what += f" shield={options.guarantee} quick={options.quick}" if options.guarantee else ""
    elif isinstance(player, ObservationPlayer):
        actor = player.as_policy().agent
        options = Options(**actor.env_options)
        rows = options.max_requests or (999 if options.observation else None)
        style = make_style(spec.problem, spec.kind, options._replace(max_requests=rows))
        what = f"observation {type(actor).__name__} {shown_by(style)} scales={len(actor._scales)}"
    else:
        what = f"own {shown_by(player._style)}"
    return f"{what} batches={player.takes_batches} randomised={player.randomised} count={player.knows_count}"


def shown_by(style):
    layout, shield = style.layout, style.shield and f"{type(style.shield).__name__}({style.shield.guarantee})"
    flags = [name for name in ("hints", "sized", "coordinates", "route_search") if getattr(layout, name, False)]
    return f"{type(layout).__name__}({layout.slots}, {' '.join(flags)}) size={style.size} quick={style.quick} {shield}"


def expected_by(policy):
    if isinstance(policy, baselines.Threshold):
        model = policy._tuned and policy._tuned.model
    elif isinstance(policy, baselines.Lookahead):
        model = policy._futures or policy._expected
    elif type(policy).__name__ == "RouteAgent":
        return f"map={policy.has_map} expects={[round(figure, 1) for figure in policy._expected[:2]]}"
    else:
        return ""
    return (
        f"{model.family}({model.mean_requests:g})" if isinstance(model, Generator) else model and f"list({len(model)})"
    )
