"""The command line, run in the tests' own process."""

import shlex
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from typing import NamedTuple
from unittest.mock import patch

import jax

from harmmc.cli import main


class Ended(NamedTuple):
    status: int
    out: str
    err: str


def harmmc(line):
    """Run what follows `harmmc`. The process's JAX settings and the user's kernel cache are left alone."""
    out, err = StringIO(), StringIO()
    with redirect_stdout(out), redirect_stderr(err), patch.object(jax.config, "update"):
        try:
            main(shlex.split(line, comments=True))
            status = 0
        except SystemExit as ended:
            status = ended.code or 0
    return Ended(status, out.getvalue(), err.getvalue())


def succeeds(line):
    ended = harmmc(line)
    assert ended.status == 0, f"harmmc {line}\n{ended.err}"
    return ended.out
