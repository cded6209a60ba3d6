"""The largest input that the readers take."""

from otsp_gym.errors import InputError

MAX_BYTES = 256 * 2**20
MAX_REQUESTS = 2_000_000
MAX_NODES = 5_000  # closing a matrix under shortest paths takes cubic time
MAX_NESTING = 20


def check_limit(what: str, count: int, limit: int, fix: str) -> None:
    if count > limit:
        raise InputError(f"It has more than the limit of {limit:,} {what}. {fix}")
