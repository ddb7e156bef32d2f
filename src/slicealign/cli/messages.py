"""What the command says on the terminal, apart from its results."""

import sys


def say(kind: str, message: object) -> None:
    print(f"slicealign: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)
