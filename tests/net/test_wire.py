import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadystop import InputError, Measure, Study
from steadystop.net import _address, _wire
from steadystop.net._registry import EngineRegistry
from steadystop.net._wire import Ask, Code, Rejection, Reply, Request, decode_data, decode_request

names = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=20)
requests = st.builds(
    Request,
    st.sampled_from([Ask.PING, Ask.BYE, Ask.STATUS]),
    st.integers(0, 2**16 - 1),
    st.integers(0, 2**32 - 1),
    st.binary(min_size=16, max_size=16),
    st.integers(0, 2**64 - 1),
    st.integers(0, 2**64 - 1),
    names,
)


def floats(values):
    return struct.pack(f"<{len(values)}d", *values)


def test_version_1_is_these_bytes():
    request = Request(Ask.DATA, 1, 2, bytes(range(16)), 4, 3, "é")
    assert request.encode() == bytes.fromhex(
        "53535450 01 01 0100 02000000 000102030405060708090a0b0c0d0e0f"
        "0400000000000000 0300000000000000 c3a9"
    )
    assert Reply(_wire.Answer.STOP, 1, 2, 4, 3, b"{}").encode() == bytes.fromhex(
        "53535450 01 82 0100 02000000 0400000000000000 0300000000000000 7b7d"
    )


@given(requests)
def test_a_header_comes_back(request_):
    assert decode_request([request_.encode()]) == request_


@given(st.lists(names, min_size=1, max_size=5, unique=True), st.data())
def test_interleaved_observations_come_back_in_order(metrics, data):
    row = st.tuples(st.integers(0, len(metrics) - 1), st.floats(allow_nan=False), st.floats(0, 9))
    rows = data.draw(st.lists(row, min_size=1))
    index, values, times = zip(*rows, strict=True)
    series = decode_data(["\0".join(metrics).encode(), floats(values), floats(times), bytes(index)])
    found = {
        place: (metrics.index(name), value, time)
        for name, (values, times, places, _) in series.items()
        for place, value, time in zip(places, values.floats, times.floats, strict=True)
    }
    assert found == dict(enumerate(rows))


@settings(max_examples=300)
@given(st.lists(st.binary(max_size=24), max_size=5), st.integers(0, 50), st.binary(max_size=3))
def test_any_bytes_are_decoded_or_rejected(body, place, damage):
    header = Request(Ask.DATA, name="engine").encode()
    header = header[:place] + damage + header[place + 1 :]
    try:
        if decode_request([header, *body]).kind is Ask.DATA:
            assert sum(len(s.values) for s in decode_data(body)) == len(body[1]) / 8
    except Rejection as error:
        assert error.code in (Code.MALFORMED, Code.VERSION, Code.LIMIT)  # noqa: PT017


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(), st.floats()), min_size=1), st.booleans())
def test_any_numbers_are_counted_or_rejected(rows, omit):
    kinds = {"a": {}, "b": {"time_weighted": True}, "c": {"quantile": 0.5}}
    study = Study({name: Measure(rel_tol=0.1, min_n=1, **kind) for name, kind in kinds.items()})
    registry, request = EngineRegistry(study._run, print), Request(Ask.DATA, _wire.OMIT * omit)
    index, values, times = zip(*rows, strict=True)
    body = [b"a\0b\0c", floats(values), floats(sorted(times)), bytes(index)]
    engine = registry.engine(request)
    try:
        registry.apply(engine, request, body)
    except Rejection:
        assert engine.applied == 0
    assert sum(r.n + r.omitted for r in study.result().values()) == engine.n


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ([b"", floats([1])], Code.MALFORMED),
        ([b"\xff", floats([1])], Code.MALFORMED),
        ([b"a\0a", floats([1]), b"", b"\0"], Code.MALFORMED),
        ([b"a", b""], Code.MALFORMED),
        ([b"a", b"1234567"], Code.MALFORMED),
        ([b"a", floats([1]), floats([1, 2])], Code.MALFORMED),
        ([b"a\0b", floats([1])], Code.MALFORMED),
        ([b"a\0b", floats([1]), b"", b"\2"], Code.MALFORMED),
        ([b"a" * 256, floats([1])], Code.LIMIT),
        ([b"\0".join(b"%d" % k for k in range(257)), floats([1]), b"", b"\0"], Code.LIMIT),
        ([b"a", floats([1, 2]), floats([-1.7e308, 1.7e308])], Code.LIMIT),
        ([b"a", floats([1]), floats([np.inf])], Code.LIMIT),
    ],
)
def test_bad_data_get_their_code(body, code):
    with pytest.raises(Rejection) as caught:
        decode_data(body)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("text", "endpoint", "local"),
    [
        ("6001", "tcp://127.0.0.1:6001", True),
        (" TCP://Localhost:0 ", "tcp://127.0.0.1:*", True),
        ("[::1]:6001", "tcp://[::1]:6001", True),
        ("ipc:///run.sock", "ipc:///run.sock", True),
        ("tcp://*:6001", "tcp://*:6001", False),
        ("0.0.0.0:6001", "tcp://0.0.0.0:6001", False),
        ("[::]:6001", "tcp://[::]:6001", False),
        ("127.0.0.1.example:6001", "tcp://127.0.0.1.example:6001", False),
        ("eth0:6001", "tcp://eth0:6001", False),
    ],
)
def test_addresses_are_read_without_a_socket(text, endpoint, local):
    assert _address.parse(text, bind=True)[:2] == (endpoint, local)


@pytest.mark.parametrize("text", ["", "host", "udp://a:1", "a:70000", "a:1;b:2", "*:1", "a:0", 7])
def test_what_is_no_servers_address_is_refused(text):
    with pytest.raises(InputError, match="address"):
        _address.parse(text)
