"""What the command says on the terminal, apart from its results."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


def say(kind: str, message: object) -> None:
    print(f"slicealign: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[float], object]]:
    """Takes the share that is done. It shows on a terminal only."""
    with tqdm(total=100, bar_format="{l_bar}{bar}| {elapsed}<{remaining}", disable=None) as bar:
        yield lambda share: bar.update(round(100 * share) - bar.n)
