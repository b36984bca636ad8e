import json

from steadystop import Client, Measure, Server, Study
from tests.cli.support import run
from tests.net.support import ANY_PORT, free_address, waits


def test_it_shows_a_live_server():
    with Server(study := Study(default=Measure()), ANY_PORT) as server:
        with Client(server.address, name="node\x1b[2J") as client:
            client.update_many("wait", waits(20_000, 1))
        text, report = run("status", server.address), run("status", server.address, "--json")
    assert (text.returncode, report.returncode) == (0, 0), text.stderr
    assert json.loads(report.stdout)["metrics"] == {"wait": study.result()["wait"].to_dict()}
    assert study.result()["wait"].reason in text.stdout
    assert "node\\x1b[2J: 20,000 observations, left" in text.stdout


def test_no_server_is_an_error():
    done = run("status", free_address(), "--timeout", 0.2)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "no answer" in done.stderr
