"""What every workflow script does around its few lines."""

import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def logged(job: Any) -> Iterator[Any]:
    """Keep a traceback in the job's log, and show bad input on the terminal as one line."""
    with Path(job.log[0]).open("w", encoding="utf-8") as log:
        print(f"{time.asctime()}: {job.rule} with {dict(job.params.items())}", file=log, flush=True)
        try:
            yield job
        except Exception as error:
            traceback.print_exc(file=log)
            if isinstance(error, ValueError):
                raise SystemExit(f"Error in {job.rule}: {error}") from None
            raise
