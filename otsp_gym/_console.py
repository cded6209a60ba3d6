"""Printing that cannot fail: not on a narrow encoding, and not on a pipe whose reader has gone."""

import codecs
import errno
import io
import sys
from typing import Any, TextIO

_SPELLED_OUT = "otsp_gym.spelled_out"  # the name of an error handler for codecs
_IN_ASCII = {
    "≤": "<=", "≥": ">=", "×": "x", "·": "*", "†": "*", "…": "...", "½": "1/2", "⅓": "1/3", "√": "sqrt ", "µ": "u",
    "α": "alpha", "ρ": "rho", "Ω": "Omega",
}  # fmt: skip


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    return _IN_ASCII.get(letter, ascii(letter)[1:-1]), error.start + 1


codecs.register_error(_SPELLED_OUT, _spell_out)


def encodable(text: str) -> str:
    """With the characters that standard output lacks spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"  # it may be None, or any object with `write`
    return text.encode(encoding, _SPELLED_OUT).decode(encoding)


class _Pipe(io.FileIO):
    """Drops what nobody reads any more, so that the work goes on and is saved."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is what Windows says
                raise
            return len(data)


def guard_streams() -> None:
    """For a process of our own. A stream that somebody has replaced is theirs."""
    if sys.__stdout__ and sys.stdout is sys.__stdout__:
        sys.stdout = _guarded(sys.__stdout__)
    if sys.__stderr__ and sys.stderr is sys.__stderr__:
        sys.stderr = _guarded(sys.__stderr__)


def _guarded(stream: io.TextIOWrapper) -> TextIO:
    stream.reconfigure(errors=_SPELLED_OUT)  # which also flushes it
    if stream.isatty():
        return stream
    pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(pipe, stream.encoding, _SPELLED_OUT, line_buffering=True)
