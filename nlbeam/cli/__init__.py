"""The command `nlbeam`."""

import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from nlbeam.cli.commands import run

__all__ = ["main", "run"]


def main(words: Sequence[str] | None = None) -> NoReturn:
    """Run the command as a process of its own. Only here is anything global changed: `run` leaves it all alone."""
    os.environ["MPLBACKEND"] = "agg"  # figures go to files, so no display is needed
    sys.exit(run(sys.argv[1:] if words is None else words))
