import runpy
from pathlib import Path

import pytest

from steadystop import replicate

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_bank_agrees_with_the_textbook():
    days = {}
    results = replicate(runpy.run_path(EXAMPLES / "bank.py")["day"], n=60, outputs=days)
    assert results["served"].estimate == pytest.approx(480, abs=2 * results["served"].half_width)
    assert sum(451 <= day["served"] <= 502 for day in days.values()) > 35  # 76% of Poisson(480)
    assert 8 < results["hours"].estimate < 8.3
    assert 1.2 < results["delay"].estimate < 2.6  # 2.2 in the steady state, which starts fuller


def test_factory_agrees_with_the_textbook():
    model = runpy.run_path(EXAMPLES / "factory.py")["hourly_output"]
    result = replicate(model, n=10, warmup=24, confidence=0.9)
    assert result.estimate == pytest.approx(60, abs=2 * result.half_width)
    assert 0.2 < result.half_width < 0.7  # Law and Kelton had 0.46


@pytest.mark.parametrize(("name", "text"), [("bank", "sixth teller"), ("factory", "deletion")])
def test_examples_run(name, text, capsys):
    runpy.run_path(EXAMPLES / f"{name}.py", run_name="__main__")
    assert text in capsys.readouterr().out
