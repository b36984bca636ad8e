import numpy as np
import pytest

from steadystop import Measure, Monitor, QuantileMonitor, Study, TimeWeightedMonitor
from tests.series import ar, near, noise, waits

STEP = np.concatenate([noise(200_000), noise(100_000, 1, 10.5)])


def test_a_change_is_called_back_logged_and_shown(caplog):
    events = []
    monitor = Monitor(on_change=events.append)
    assert not monitor.update_many(STEP)
    (event,) = events
    assert event.status == monitor.result().status == "changed"
    assert event.changed_at == pytest.approx(200_000, abs=1000)
    assert event.n < 230_000
    assert f"changed near {event.changed_at:,}" in caplog.text
    assert monitor.result().half_width is None
    monitor.restart()
    assert monitor.result().deleted >= event.changed_at
    assert near(monitor.result(), 10.5)


def test_restarting_by_itself_follows_several_changes():
    events = []
    study = Study(default=Measure(restart_on_change=True), on_change=lambda *e: events.append(e))
    study.update_many("x", np.concatenate([STEP, noise(200_000, 2, 9)]))
    assert [(name, round(result.changed_at, -4)) for name, result in events] == [
        ("x", 200_000),
        ("x", 300_000),
    ]
    assert near(study.result()["x"], 9)


def test_a_change_of_a_quantile_alone():
    monitor = QuantileMonitor(0.9)
    monitor.update_many(np.concatenate([noise(200_000, mean=0), 2 * noise(100_000, 1, 0)]))
    assert monitor.result().changed_at == pytest.approx(200_000, abs=3000)


def test_a_time_weighted_change_is_placed_in_time():
    monitor = TimeWeightedMonitor()
    monitor.update_many(np.arange(len(STEP)) / 1000, STEP)
    assert monitor.result().changed_at == pytest.approx(200, abs=1)


@pytest.mark.parametrize(
    "x", [waits(0.9, 1_000_000), ar(0.995, 1_000_000, mean=100), np.ones(50_000)]
)
def test_neither_correlation_nor_a_warm_up_is_a_change(x):
    monitor = Monitor()
    monitor.update_many(x)
    assert monitor.result().changed_at is None
