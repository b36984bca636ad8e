"""`analyze` on independent replications, each of which counts once."""

from collections.abc import Iterable, Mapping

from steadystop._errors import InputError
from steadystop.cli._feed import Feed
from steadystop.cli._session import Session
from steadystop.measures import _wording as words
from steadystop.measures._analysis import analyze_sample
from steadystop.measures._joint import confidences, holding_up
from steadystop.measures.kinds import kind_of
from steadystop.monitors._snapshot import RunSnapshot
from steadystop.readers._block import Block
from steadystop.readers._reader import Reader
from steadystop.replications._run_means import RunMeans
from steadystop.settings._ignored import warn_ignored
from steadystop.settings._setting import Need


def analyze_runs(blocks: Iterable[Block], reader: Reader, feed: Feed, session: Session) -> int:
    """Show the results, and give the exit status."""
    means = _read(blocks, reader, feed)
    extra = feed.report({"": reader})
    measures = feed.run.measures | {name: its.measure for name, its in means.items()}
    if not means or len(means) < len(measures) or any(its.is_empty for its in means.values()):
        raise InputError("a chosen column holds no numbers.")
    _note_runs(means, reader.meaning.runs.count, session)
    settings = feed.run.budget.settings
    warn_ignored([*measures.values(), settings], Need.SERIES, Need.CLOCK)
    results = {}
    drawn = {}
    for name, level in confidences(measures, settings.confidence).items():
        sample = means[name].sample(settings.max_n)
        results[name] = analyze_sample(measures[name], level, sample, means[name].warmup)
        drawn[name] = kind_of(measures[name]).drawn(sample)
    snapshot = RunSnapshot(results, measures, holding_up(measures, results), samples=drawn)
    return session.finish(snapshot, extra)


def _read(blocks: Iterable[Block], reader: Reader, feed: Feed) -> dict[str, RunMeans]:
    may_be_one_run = reader.request.replication is None
    means: dict[str, RunMeans] = {}
    for block in blocks:
        batch = feed.batch(reader, block)
        measures = {}
        for series in batch.series:
            measures.update(feed.measures_of(series))
        for name, measure in measures.items():
            if name == measure.weights and not measure.source:  # the default is not for these
                continue
            if name not in means:
                means[name] = RunMeans(name, measure, keep=may_be_one_run)
            means[name].add(block.run, batch)
    return means


def _note_runs(means: Mapping[str, RunMeans], count: int, session: Session) -> None:
    if any(its.averaged for its in means.values()):
        how = "once, by its mean"
        if any(its.measure.weights for its in means.values()):
            how = "as one observation, with the sum of its weights"
        session.note(f"each of {count:,} replications counts {how}")
    for its in means.values():
        named = {f"run {copy + 1}": f"run {first + 1}" for copy, first in its.copies().items()}
        if named:
            session.note(f"of {count:,} runs, {words.identical(named)}")
            return
