"""Every kind by every way in gives the value that plain numpy gives, or says why it cannot."""

import re
import warnings
from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

import steadystop
from steadystop import InputError, Measure
from steadystop.cli._main import COMMANDS
from steadystop.measures.kinds import all_kinds, kind_of
from steadystop.settings._measure import KIND, SETTINGS
from tests.conformance.cases import BREAKS, CLOCKS, FORMS, Case, Form
from tests.conformance.faces import FACES
from tests.conformance.kinds import KINDS

# These take no observations, or none for a measure.
NO_FACES = (
    "Diagnostics InputError Measure ReplicationError Result Results Status diagnose "
    "prediction_interval replications_needed report welch "
    "demo-command keygen-command status-command"
)
CASES = {
    "clean": Case(),
    "one at a time": Case(chunk=1, rows=60),
    "streams": Case(streams=3, gaps=True, nan_policy="omit"),
    "no warm-up": Case(warmup=0),
    **{f"{name} omitted": Case(True, form, "omit") for name, form in FORMS.items()},
    **{f"{name} refused": Case(True, form) for name, form in FORMS.items()},
    **{name: Case(clock=name) for name in CLOCKS if name != "numbers"},
    **{name: Case(True, nan_policy="omit", pause=name) for name in BREAKS if name != "none"},
}
FOR_SLOW_FACES = ("clean", "None omitted", "None refused")


def demands(case):
    """What a face must offer, for the case to tell anything."""
    return {
        "chunks": case.chunk == 1,
        "streams": case.streams > 1,
        "copies": case.pause not in ("none", "resume"),
        "resume": case.pause == "resume",
        "times": case.clock != "numbers",
    }


def applies(face, name):
    case = CASES[name]
    offers = set(face.offers.split())
    if "slow" in offers and name not in FOR_SLOW_FACES:
        return False
    if "file" in offers and (case.form.cell is None or case.clock != "numbers"):
        return False
    return all(demand in offers for demand, made in demands(case).items() if made)


def fitted(face, case):
    """Single numbers have no warm-up."""
    return replace(case, warmup=0) if "single" in face.offers else case


def kinds_for(face, case):
    names = [name for name, kind in KINDS.items() if kind.traits <= set(face.offers.split())]
    if case.clock == "numbers":
        return names
    return [name for name in names if "times" in KINDS[name].traits]


def refusals(face, case, name):
    """What the error may say; nothing if there must be none."""
    kind = KINDS[name]
    traits = {*kind.traits, kind.series, name, case.nan_policy}
    causes = [cause for trait, cause in face.refuses.items() if trait in traits]
    empty_cells = "file" in face.offers and case.form.cell in ("", "NA")
    if case.gaps and case.nan_policy == "raise" and not empty_cells:
        causes.append("not a finite number|no finite number")
    return causes


def measures_for(face, case, names):
    return {name: case.keywords(name, face.kept(case, name)) for name in names}


@cache
def standard_error(name, condition, single):
    """By one way, from the plainest form of the same data. The others must agree with it."""
    face = FACES["analyze independent rows" if single else "Study.update_rows"]
    plain = {"form": FORMS["NaN"], "nan_policy": "omit", "clock": "numbers", "pause": "none"}
    case = fitted(face, replace(CASES[condition], **plain, chunk=1000))
    return face.feed(case, measures_for(face, case, [name]), None)[name].standard_error


def failures():
    return InputError, steadystop.ReplicationError


@pytest.mark.parametrize(
    ("way", "condition"),
    [(way, name) for way, face in FACES.items() for name in CASES if applies(face, name)],
)
@pytest.mark.filterwarnings("error")
def test_each_cell_is_right_or_refused(way, condition, tmp_path):
    face = FACES[way]
    case = fitted(face, CASES[condition])
    names = kinds_for(face, case)
    accepted = [name for name in names if not refusals(face, case, name)]
    results = face.feed(case, measures_for(face, case, accepted), tmp_path) if accepted else {}
    for name in accepted:
        result = results[name]
        assert result.estimate == pytest.approx(KINDS[name].value(face.kept(case, name))), name
        assert result.deleted == case.warmup * case.streams, name
        if face.counts_rows:
            omitted = case.omitted(name)
            assert result.n == case.rows * case.streams - omitted, name
            assert result.omitted == omitted, name
        if (
            face.counts_rows
            and face.through not in ("compare", "select_best")
            and "chain" not in way
        ):
            error = standard_error(name, condition, "single" in face.offers)
            assert result.standard_error == pytest.approx(error), name
        assert ("Controls" in result.reason) == (name == "controlled") or not result.standard_error
    refused = [name for name in names if name not in accepted]
    for name in refused[:: 1 if face.is_quick else 4]:
        with pytest.raises(failures(), match="|".join(refusals(face, case, name))):
            face.feed(case, measures_for(face, case, [name]), tmp_path)


def durations(unit):
    return lambda values: (values * 1000).astype(f"m8[{unit}]")


WRONG_FORMS = {
    "durations in ns": (durations("ns"), "units"),
    "durations in s": (durations("s"), "units"),
    "pandas' durations": (lambda values: pd.Series(pd.to_timedelta(values, "s")), "units"),
    "dates in ns": (lambda values: (values * 1000).astype("M8[ns]"), "a date"),
}


@pytest.mark.parametrize("form", WRONG_FORMS)
@pytest.mark.parametrize("way", [way for way, face in FACES.items() if face.is_python])
def test_dates_and_durations_are_never_taken_for_values_or_for_gaps(way, form, tmp_path):
    face = FACES[way]
    column, cause = WRONG_FORMS[form]
    policy = "raise" if "omit" in face.refuses else "omit"
    case = fitted(face, Case(form=Form(column), nan_policy=policy))
    with pytest.raises(failures(), match=cause):
        face.feed(case, measures_for(face, case, ["mean"]), tmp_path)


LIVE = [way for way, face in FACES.items() if face.stops]


@pytest.mark.parametrize("name", KINDS)
def test_every_live_face_stops_with_the_same_result(name, tmp_path):
    case = Case(True, FORMS["None"], "omit", rows=1200, chunk=333, pause="pickle")
    finished = FACES["analyze a table"]
    whole = finished.feed(case, measures_for(finished, case, [name]), tmp_path)[name]
    target = {"abs_tol": 1.8 * whole.half_width, "min_n": 150, "warmup": "auto"}
    case = replace(case, settings=target)
    found = {}
    for way in LIVE:
        face = FACES[way]
        if name in kinds_for(face, case) and not refusals(face, case, name):
            found[way] = face.feed(case, measures_for(face, case, [name]), tmp_path)[name]
    first, *others = found.values()
    assert first.status == "converged"
    assert 150 <= first.n < 1000
    assert len(others) >= 5
    for way, result in found.items():
        assert result == first, way


# A value for each setting that selects no kind. With the others at `BASE` it must show.
CHOICES = {
    "rel_tol": 0.3,
    "abs_tol": 0.4,
    "warmup": 11,
    "min_n": 5,
    "max_lag1": 0.9,
    "method": "textbook",
    "restart_on_change": True,
    "confidence": 0.8,
    "max_n": 5,
    "max_seconds": 1e-9,
}
IN_THE_CELLS = ("source", "time_weighted", "nan_policy", "weights", *KIND)
BASE = {"min_n": {"abs_tol": 2.0}, "restart_on_change": {"abs_tol": 2.0}}


def outcome(face, case, folder):
    """The result, and all that was said of the settings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = face.feed(case, measures_for(face, case, ["mean"]), folder)["mean"]
        except (InputError, TypeError) as error:
            return None, str(error)
    return result, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("way", [way for way, face in FACES.items() if "slow" not in face.offers])
def test_no_setting_is_ignored_in_silence(way, tmp_path):
    face = FACES[way]
    for setting, value in CHOICES.items():
        base = {} if way.startswith("select") else BASE.get(setting, {})
        plain = fitted(face, Case(settings=base))
        if hasattr(Measure, setting):
            chosen = replace(plain, settings=base | {setting: value})
        else:
            chosen = replace(plain, run={setting: value})
        before, _ = outcome(face, plain, tmp_path)
        after, said = outcome(face, chosen, tmp_path)
        assert before is not None
        told = re.search(setting.replace("warmup", "warm-?up"), said)
        assert told or (after is not None and after != before), (setting, said)


def test_every_kind_is_in_the_table():
    found = {type(kind_of(Measure(**kind.settings))) for kind in KINDS.values()}
    assert found == set(all_kinds())


def test_every_face_is_in_the_table():
    public = {*steadystop.__all__, *(f"{name}-command" for name in COMMANDS)}
    crossed = {name for face in FACES.values() for name in face.through.split()}
    assert public == crossed | set(NO_FACES.split())


def test_every_setting_is_in_a_table():
    assert set(SETTINGS) == {*CHOICES, *IN_THE_CELLS}
