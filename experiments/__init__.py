"""Figures, studies, the benchmark and the stress run. They use only the public interface."""

import io
import sys

# Tables have Greek letters, which the default encoding of a pipe on Windows lacks.
for _stream in (sys.stdout, sys.stderr):
    if isinstance(_stream, io.TextIOWrapper):
        _stream.reconfigure(encoding="utf-8", errors=_stream.errors)
