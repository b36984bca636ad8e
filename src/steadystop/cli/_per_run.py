"""`analyze` on independent replications, each of which gives one number."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from steadystop._errors import InputError
from steadystop.cli._feed import Feed
from steadystop.cli._session import Session
from steadystop.monitors._settings import Measure
from steadystop.readers._means import RunMeans
from steadystop.readers._reader import Reader
from steadystop.readers._rows import Block
from steadystop.replications._independent import analyze_independent
from steadystop.stats._interval import bonferroni


def analyze_runs(blocks: Iterable[Block], reader: Reader, feed: Feed, session: Session) -> int:
    """Show the results, and give the exit status."""
    measures: dict[str, Measure] = {}
    means: dict[str, RunMeans] = {}
    for block in blocks:
        for source, values, times, _ in feed.series(reader, block):
            good = np.isfinite(values)
            for name, measure in feed.measures_of(source).items():
                if name not in means:
                    warmup = 0 if isinstance(measure.warmup, str) else measure.warmup
                    means[name] = RunMeans(warmup, keep=reader.rows.request.replication is None)
                    measures[name] = measure
                means[name].add(
                    block.run, values[good], times[good] if measure.time_weighted else None
                )
    extra = feed.report({"": reader})
    measures = feed.study._measures() | measures
    if not means or len(means) < len(measures):
        raise InputError("a chosen column holds no numbers.")
    if any(its.averaged for its in means.values()):
        session.note(f"each of {reader.rows.runs:,} replications counts once, by its mean")
    targeted = [name for name, measure in measures.items() if measure._targeted]
    alone = feed.study._confidence
    joint = bonferroni(alone, len(targeted))
    samples = {name: means[name].values()[: feed.study._clock.max_n] for name in measures}
    results = {
        name: analyze_independent(samples[name], measure, joint if name in targeted else alone)
        for name, measure in measures.items()
    }
    return session.show(results, targeted, extra, samples, measures=measures)
