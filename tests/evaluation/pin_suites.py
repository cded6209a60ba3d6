"""Rewrite the suites' checksums: `python tests/evaluation/pin_suites.py`. A released suite must never change."""

from itertools import product
from pathlib import Path

from otsp_gym.evaluation import suite_checksums
from otsp_gym.evaluation.suites import SUITES, checksum, draw_suite, suite_key
from otsp_gym.problem.spaces import SPACE_KINDS

if __name__ == "__main__":
    entries = "".join(
        f'    "{suite_key(*suite)}": "{checksum(draw_suite(*suite))}",\n'
        for suite in product(SUITES, SPACE_KINDS, (False, True))
    )
    header = '"""What each suite must come out as. Written by tests/evaluation/pin_suites.py."""'
    Path(suite_checksums.__file__).write_text(f"{header}\n\nCHECKSUMS = {{\n{entries}}}\n")
