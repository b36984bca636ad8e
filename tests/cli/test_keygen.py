import pytest
import zmq.auth

from steadystop import InputError
from steadystop.net import _keys
from tests.cli.support import run
from tests.net.support import serving


def test_its_keys_guard_a_server_and_are_never_overwritten(tmp_path):
    assert run("keygen", "--dir", "keys", cwd=tmp_path).returncode == 0
    keys = tmp_path / "keys"
    assert (keys / "server.key_secret").stat().st_mode & 0o077 == 0
    before = {file: file.read_bytes() for file in keys.iterdir()}
    again = run("keygen", "new", "server", cwd=keys)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)
    assert {file: file.read_bytes() for file in keys.iterdir()} == before
    with serving("--key", "server.key_secret", "--allow", "client.key", cwd=keys) as (_, address):
        ours = ["--key", "client.key_secret", "--server-key", "server.key"]
        assert "No observations yet" in run("status", address, *ours, cwd=keys).stdout


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_key_files_are_those_of_pyzmq(tmp_path, encoding):
    _keys.generate(tmp_path / "ours")
    zmq.auth.create_certificates(tmp_path, "theirs")
    for file in tmp_path.glob("*.key_secret"):
        pair = zmq.auth.load_certificate(file)
        file.write_text(file.read_text(), encoding, newline="\r\n")
        assert (_keys.read(file, "public"), _keys.read(file, "secret")) == pair
    with pytest.raises(InputError, match="holds no secret key"):
        _keys.read(tmp_path / "ours.key", "secret")
