"""No setting is ignored in silence."""

from collections import defaultdict
from collections.abc import Iterable

from steadystop._errors import warn
from steadystop.settings._measure import SETTINGS, Measure, RunSettings, has_target
from steadystop.settings._setting import IgnoredSetting, Need, given
from steadystop.stats.methods import METHODS


def warn_ignored(every: Iterable[Measure | RunSettings], *lacking: Need) -> None:
    """Warn once of each setting that has no effect wherever it was given.

    `lacking` is what the run as a whole lacks. A setting that all measures share is not ignored
    while one of them uses it.
    """
    unmet = defaultdict(list)
    for settings in every:
        lacks = {*lacking, *_own_lacks(settings)}
        for name, value in given(settings).items():
            if value:
                unmet[name].append([need for need in SETTINGS[name].needs if need in lacks])
    for name, needs in unmet.items():
        if all(needs):
            warn_of_setting(f"{name} has no effect {needs[0][0].value}")


def warn_of_setting(text: str) -> None:
    """`text` starts with the setting's name."""
    warn(text, IgnoredSetting)


def _own_lacks(settings: Measure | RunSettings) -> list[Need]:
    if not isinstance(settings, Measure):
        return []
    lacks = []
    if has_target(settings):
        lacks.append(Need.NO_TARGET)
    if not METHODS[settings.method].USES_MAX_LAG1:
        lacks.append(Need.DOUBLING)
    return lacks
