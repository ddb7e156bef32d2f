"""A user's own stack, aligned in shards by the command line and merged in order."""

import shlex
import shutil
from pathlib import Path

from ..cli import main
from ..io.atomic import staged
from ..io.inputs import open_sources
from .storage import Settings


def stack_files(stack: Settings) -> list[str]:
    """Every file that the alignment reads, those behind folders and STAR tables included."""
    sources = open_sources(map(Path, [stack["reference"], *stack["images"]]))
    return sorted({str(path) for source in sources for path in (source.path, *source.linked)})


def shard_ranges(stack: Settings) -> list[str]:
    """START:STOP for each shard."""
    total = sum(source.count for source in open_sources(map(Path, stack["images"])))
    length = stack["images_per_shard"]
    return [f"{start}:{min(start + length, total)}" for start in range(0, total, length)]


def align_shard(arguments: str, span: str, threads: int, output: str) -> None:
    if main(
        ["align", *shlex.split(arguments), "--range", span, f"--threads={threads}", "-o", output]
    ):
        raise ValueError(f"slicealign align {arguments} failed on images {span}; see above")


def merge_shards(shards: list[str], output: str) -> None:
    with staged([Path(output)]) as drafts, drafts[Path(output)].open("wb") as merged:
        for number, shard in enumerate(shards):
            with Path(shard).open("rb") as rows:
                if number:
                    rows.readline()
                shutil.copyfileobj(rows, merged)
