"""What a worker does: a block of replications, in one task."""

import pickle
import time
import traceback
from typing import Any, NamedTuple

import numpy as np

from steadystop.replications._repeats import Trace, global_state
from steadystop.replications._replication import Failure, describe, run_one
from steadystop.replications._ticket import Ticket


class FinishedBlock(NamedTuple):
    """The outputs up to the first failure, and the time that they took."""

    outputs: list[Any]
    seconds: float
    trace: Trace


def run_block(model: Any, entropy: int, block: list[int], ticket: Ticket) -> FinishedBlock | None:
    """None if the run has ended meanwhile: nobody waits for the block then."""
    state_before = global_state()
    streams: list[np.random.Generator] = []
    outputs = []
    started = time.perf_counter()
    for index in block:
        if ticket.is_revoked():
            return None
        output = run_one(model, entropy, index, streams)
        if isinstance(output, Failure):
            outputs.append(Failure(output.problem, _portable(output.cause)))
            break
        outputs.append(output)
    seconds = time.perf_counter() - started
    return FinishedBlock(outputs, seconds, Trace.since(state_before, streams[0]))


def _portable(error: Any) -> BaseException:
    """A copy that survives the way back. An exception that did not would break a process pool."""
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(describe(error))
    copy.add_note("In the worker:\n" + "".join(traceback.format_exception(error)).rstrip())
    return copy
