"""Keeping a file's name true to its format."""

from pathlib import Path

from otsp_gym._output import PathLike
from otsp_gym.errors import InputError

_WRITTEN = {"JSON": (".json",), "CSV": (".csv",), "HTML": (".html", ".htm"), "LaTeX": (".tex",), "Markdown": (".md",)}
_OTHERS = ".pdf .png .svg .gif .jpg .tsv .xlsx .docx .parquet .npz .pkl .zip .gz .tsp .vrp .roads .yaml .py"
_KNOWN = {*_OTHERS.split(), *(suffix for suffixes in _WRITTEN.values() for suffix in suffixes)}


def check_suffix(path: PathLike, written: str) -> None:
    """Refuse a name that promises another format. One that promises none, such as .txt, will do."""
    suffix, fitting = Path(path).suffix.lower(), _WRITTEN[written]
    if suffix in _KNOWN and suffix not in fitting:
        hint = " For tables in LaTeX, use `otsp compare --latex`." * (suffix == ".tex")
        raise InputError(f"{path} would hold {written}, which its name denies. End it in {fitting[0]}.{hint}")
