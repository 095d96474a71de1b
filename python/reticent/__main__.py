"""The command line, as `reticent` and as `python -m reticent`."""

import signal
import sys

from . import _native


def main() -> int:
    # Ctrl-C ends the process at once, as it ends the program that Cargo builds.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command_line(["reticent", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
