"""The `driftbridge` command."""

import signal
import sys

from . import _lib


def main() -> None:
    """Runs the command with the process's arguments, and exits with its status."""
    # Python's own handler would run only when the command has ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_lib.command(["driftbridge", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
