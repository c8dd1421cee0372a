"""Several timings of one run, merged. Counts and values are those of the first."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from pdbench.results.run import Run, Summary, Trace


def merged_summary(summaries: Sequence[Summary]) -> Summary:
    """Take the median time. A fault in any repeat is a fault of the run."""
    first = summaries[0]
    ending = next((summary for summary in summaries if summary.status.is_fault), first)
    sec = median(summary.sec for summary in summaries)
    return replace(first, status=ending.status, message=ending.message, sec=sec)


def merged_run(runs: Sequence[Run]) -> Run:
    """Give each row of the first trace the median time of the repeats that took the same path to it."""
    first = runs[0]
    if len(runs) == 1:
        return first
    times = np.full((len(runs), first.trace.size), np.nan)
    for row, run in zip(times, runs, strict=True):
        shared = _rows_in_common(first.trace, run.trace)
        row[:shared] = run.trace["sec"][:shared]
    trace = first.trace.copy()
    trace["sec"] = np.maximum.accumulate(np.nanmedian(times, axis=0))
    return replace(first, summary=merged_summary([run.summary for run in runs]), trace=trace)


def _rows_in_common(one: Trace, other: Trace) -> int:
    size = min(one.size, other.size)
    same = np.logical_and.reduce([one[field][:size] == other[field][:size] for field in ("nf", "ng", "f")])
    return size if same.all() else int(same.argmin())
