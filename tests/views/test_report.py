import base64
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import steadystop
from steadystop import Measure, Study, analyze
from steadystop.monitors._snapshot import RunSnapshot
from steadystop.views._figures import figures
from steadystop.views._methods import methods
from steadystop.views._report import page
from steadystop.views._sampler import ProgressSampler
from steadystop.views._text import printable
from tests.cli.support import run


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(html.encode().decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def finished(study):
    study._run.finish()
    (sampler := ProgressSampler()).follow(study._run)
    return replace(sampler.snapshot(), done=True)


def test_the_page_needs_no_other_file_and_names_stay_text(odd_names):
    snapshot = finished(odd_names)
    parsed = Page(page(snapshot, figures(snapshot, 1)))
    assert "script" not in parsed.tags
    assert parsed.tags.count("img") == 1
    assert all(link.startswith("data:") for link in parsed.links)
    assert {printable(name) for name in snapshot.results} <= set(parsed.texts)
    assert "Pictures are left out for 5 of the measures." in parsed.texts


def test_replications_get_their_own_pictures_and_methods():
    runs = np.random.default_rng(1).normal(size=(12, 200)) + 30 * np.exp(-np.arange(200) / 3)
    means = runs[:, 50:].mean(axis=1)
    snapshot = RunSnapshot(
        {"x": replace(analyze(means, independent=True), deleted=50)},
        done=True,
        measures={"x": Measure(abs_tol=0.5)},
        seeds=[7],
        samples={"x": means},
        ensembles={"x": steadystop.welch(runs)},
    )
    alts = re.findall('alt="(.{7})', page(snapshot, figures(snapshot, 1)))
    assert alts == ["Welch&#", "A histo"]
    for words in (
        "Welch",
        "seed was 7",
        "target half-width 0.5",
        "n = 12; 50 observations deleted from each",
    ):
        assert words in methods(snapshot)
    assert "batch" not in methods(snapshot)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_values_at_the_limit_of_a_float_do_not_cost_the_report():
    (study := Study({"x": Measure()})).update_many("x", [1.7e308, -1.7e308] * 200)
    assert "<figure>" in (html := figures(finished(study), 1)["x"]) or "not be drawn" in html


@pytest.mark.parametrize(
    ("measure", "said", "unsaid"),
    [
        (
            Measure(rel_tol=0.1),
            [
                "exponentials",
                "Watson",
                "inefficiency",
                "settled at",
                "exceeded 0.2",
                "10% of",
                "was met",
            ],
            ["Wood"],
        ),
        (
            Measure(warmup=900, max_lag1=0.3),
            ["900 observations deleted", "0.3"],
            ["exponentials", "target"],
        ),
        (Measure(method="textbook"), ["textbook", "MSER"], ["Watson"]),
        (Measure(quantile=0.9), ["Woodruff", "0.9-quantile"], ["Bonferroni", "streams"]),
        (Measure(time_weighted=True, above=9), ["fraction of time above 9", "time units"], []),
    ],
)
def test_the_methods_say_what_was_done_and_no_more(settling, measure, said, unsaid):
    times = np.arange(len(settling)) if measure.time_weighted else None
    (study := Study({"x": measure})).update_many("x", settling, times=times)
    text = methods(finished(study))
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_the_methods_own_up_to_a_missed_target_and_a_failure(study):
    snapshot = finished(study)
    for words in ("Bonferroni", "97.5% interval", "not met for “slow”", steadystop.__version__):
        assert words in methods(snapshot)
    assert "failed" in methods(replace(snapshot, failed=True))


def statuses(path):
    return re.findall(r'<span class="\w+">([^<]*)', path.read_text())


def test_a_report_from_python_words_a_finished_run_and_labels_its_axes(tmp_path):
    targets = {"met": 0.1, "missed": 1e-5, "watched": None}
    study = Study({name: Measure(source="x", rel_tol=tol) for name, tol in targets.items()})
    study.update_many("x", np.random.default_rng(1).normal(10, 1, 5000))
    steadystop.report(study, path := tmp_path / "r.html")
    assert statuses(path) == ["target met", "target missed", "valid"]
    assert study.result()["watched"].status == "running"
    assert not study.stopped
    parsed = Page(path.read_text())
    assert {"Study", "effective n", "Methods"} <= set(parsed.texts)
    picture = base64.b64decode(parsed.links[1].partition(",")[2]).decode()
    for label in ("met", "half-width", "autocorrelation", "standard error"):
        assert f"<!-- {label} -->" in picture


def test_bare_results_get_their_table_only(tmp_path):
    x, path = np.random.default_rng(1).normal(10, 1, 5000), tmp_path / "r.html"
    steadystop.report({tol: analyze(x, rel_tol=tol) for tol in (0.1, 1e-5, None)}, path)
    assert statuses(path) == ["target met", "target missed", "valid"]
    assert "Methods" not in path.read_text()
    with pytest.raises(steadystop.InputError, match="not a ndarray; give data to analyze"):
        steadystop.report(x, path)
    (data := tmp_path / "x.csv").write_text("1")
    with pytest.raises(steadystop.InputError, match=r"^report would overwrite"):
        steadystop.report(analyze(x), data)


def test_a_commands_report_names_its_input_and_command_as_text(tmp_path):
    (tmp_path / "<i>.csv").write_text("x\n1\n3\n2\n")
    words = ["analyze", "<i>.csv", "--report", "r.html"]
    assert run(*words, cwd=tmp_path).returncode == 0
    parsed = Page((tmp_path / "r.html").read_text())
    assert {"<i>.csv", "steadystop analyze '<i>.csv' --report r.html"} <= set(parsed.texts)
