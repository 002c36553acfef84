import asyncio
import socket
from contextlib import suppress

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from tests.edge.models import echo, tone
from tests.edge.wire.peers import (
    ANY_PORT,
    EPOCH,
    PATIENCE,
    Capture,
    Pi,
    collect,
    events,
    only,
    plain,
    until,
)
from vsense import Estimate, Flags, Subscriber, VsenseError
from vsense.wire.decoding import Malformed, decode_message
from vsense.wire.endpoints import connect_address
from vsense.wire.messages import Shape


@pytest.fixture
def link():
    with Pi(echo()) as pi, Subscriber(pi.endpoint, timeout=PATIENCE) as subscriber:
        pi.greet(subscriber)
        yield pi, subscriber


def test_an_estimate_offers_its_values_by_group_and_by_name(link):
    pi, subscriber = link
    pi.send([[2.5]], Flags.CLIPPED)
    estimate = next(subscriber)
    assert (estimate.t, estimate.seq, estimate.flags) == (EPOCH, 0, Flags.CLIPPED)
    assert (estimate.force, estimate.sensor, estimate.strain) == ({"f0": 2.5}, {"s0": 2.5}, {})
    assert estimate["sum"] == estimate["sensor/s0"] == 2.5
    assert "sum" in estimate and "sun" not in estimate
    with pytest.raises(KeyError, match="did you mean 'sum'"):
        estimate["sun"]


def test_estimates_and_blocks_carry_the_error_scale(link):
    pi, subscriber = link
    for seq, scale in enumerate([25.0, 1.0, 3.0]):
        pi.stream.publish(EPOCH, seq, 0, np.zeros(2), [0.0], error_scale=scale)
    assert next(subscriber).error_scale == 25
    assert next(subscriber.blocks(2)).error_scale.tolist() == [1, 3]


def test_meta_and_shape_give_back_the_model_and_its_deformation():
    with Pi(model := tone()) as pi, Subscriber(pi.endpoint) as subscriber:
        pi.greet(subscriber)
        pi.send([[1.0]])
        moved = pi.estimator.state[0]
        pi.send(1)
        meta = subscriber.status[pi.endpoint].meta
        assert (meta.sensors, meta.forces + meta.outputs) == (model.sensors, model.estimates)
        (shape,) = only(Shape, collect(subscriber, 2))
        assert meta.geometry.deformation(shape.weights)[:, 2].tolist() == [0, moved / 2, moved]


def test_loss_is_counted_and_logged(link, caplog):
    pi, subscriber = link
    pi.send(1)
    pi.seq += 7
    pi.send(1)
    assert [next(subscriber).lost for _ in range(2)] == [0, 7]
    assert subscriber.status[pi.endpoint].lost == 7
    assert "lost 7 sample periods before seq 8" in caplog.text


def test_batching_and_decimation_are_not_loss():
    with Pi(echo(), batch=5, decimation=4) as pi, Subscriber(pi.endpoint) as subscriber:
        pi.greet(subscriber)
        pi.send(400)
        messages = collect(subscriber, 70)
        assert [e.seq for e in only(Estimate, messages)] == list(range(52, 332, 4))
        assert events(messages) == []


def test_a_new_model_is_one_restart(link):
    pi, subscriber = link
    pi.send(5)
    pi.begin(tone())
    pi.send(5)
    assert events(collect(subscriber, 10)) == [("restart", 0)]
    assert subscriber.status[pi.endpoint].meta.method == "tone"


def test_it_reconnects_and_knows_a_restart_before_any_meta(link):
    pi, subscriber = link
    pi.seq = 10**6
    pi.send(1)
    assert next(subscriber).seq == 10**6
    pi.publisher.close()
    with Pi(echo(), pi.endpoint) as again:
        until(lambda: again.send(1) or subscriber.receive(0.02))
        again.greet(subscriber)
        assert subscriber.status[pi.endpoint].restarts == 1


def test_silence_and_its_end_are_each_reported_once():
    seen = []
    with Pi(echo()) as pi, Subscriber(pi.endpoint, silence=0.05, on_event=seen.append) as sub:
        until(lambda: pi.greet(sub) and sub.status[pi.endpoint].silent)
        pi.greet(sub)
        pi.send(1)
        assert sub.receive(PATIENCE)
        assert [event.kind for event in seen[:2]] == ["silence", "resume"]


def test_a_connection_that_stays_open_but_dead_is_replaced():
    with socket.create_server(("127.0.0.1", 0)) as server:
        endpoint = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        subscriber = Subscriber(endpoint)
        half_open, _ = server.accept()
    with half_open, subscriber, Pi(echo(), endpoint) as rebooted:
        # A full ZMTP 3.0 handshake, after which libzmq itself would wait for ever.
        greeting = b"\xff" + bytes(8) + b"\x7f\x03\x00NULL" + bytes(48)
        half_open.sendall(greeting + b"\x04\x19\x05READY\x0bSocket-Type\x00\x00\x00\x03PUB")
        assert rebooted.greet(subscriber)


def test_timeouts_and_closing_end_the_wait():
    with Pi(echo()) as pi, Subscriber(pi.endpoint, timeout=0.01) as subscriber:
        assert subscriber.receive(0.01) is None
        with pytest.raises(TimeoutError, match=pi.endpoint):
            next(subscriber)
    assert list(subscriber) == []


def test_two_pis_fill_blocks_of_their_own():
    with Pi(echo()) as one, Pi(echo(sensors=2)) as two:
        subscriber = Subscriber(one.endpoint, two.endpoint, timeout=PATIENCE)
        for pi in (one, two):
            pi.greet(subscriber)
        for pi in (one, two, one, two):
            pi.send(5)
        blocks = subscriber.blocks(10)
        found = {block.endpoint: block for block in (next(blocks), next(blocks))}
        np.testing.assert_array_equal(found[one.endpoint]["sum"], np.arange(10))
        np.testing.assert_array_equal(found[two.endpoint]["sum"], 2 * np.arange(10))


def test_a_block_never_spans_a_gap(link):
    pi, subscriber = link
    pi.send(6)
    pi.seq = 20
    pi.send(4)
    blocks = subscriber.blocks(4)
    assert [next(blocks).seq.tolist() for _ in range(3)] == [[0, 1, 2, 3], [4, 5], [20, 21, 22, 23]]


@pytest.mark.parametrize("backlog", [100, 22_000])
def test_latest_skips_the_backlog(backlog):
    with Pi(echo()) as pi, Subscriber(pi.endpoint, latest=True) as latest:
        with Subscriber(pi.endpoint) as witness:
            pi.greet(latest)
            pi.greet(witness)
            for _ in range(backlog // 100):
                pi.send(100)
                collect(witness, 100)
        estimate = until(lambda: pi.send(1) or latest.receive(0.02))
        assert estimate.seq >= backlog - 100
        assert (estimate.lost, latest.status[pi.endpoint].received) == (0, 1)


def test_asyncio_waits_without_blocking_and_survives_cancellation(link):
    pi, subscriber = link

    async def main():
        with suppress(TimeoutError):
            await asyncio.wait_for(subscriber.areceive(), 0.02)
        asyncio.get_running_loop().call_later(0.02, pi.send, 5)
        return await anext(subscriber), await anext(subscriber.ablocks(4))

    first, block = asyncio.run(main())
    assert (first.seq, block.force["f0"].tolist()) == (0, [1, 2, 3, 4])


def test_closing_ends_an_asyncio_wait(link):
    _, subscriber = link

    async def main():
        asyncio.get_running_loop().call_later(0.02, subscriber.close)
        return [estimate async for estimate in subscriber]

    assert asyncio.run(main()) == []


def test_a_timeout_hands_over_the_unfinished_block():
    with Pi(echo()) as pi, Subscriber(pi.endpoint, timeout=0.01) as subscriber:
        pi.greet(subscriber)
        pi.send(3)
        seqs = []

        def all_have_come():
            with pytest.raises(TimeoutError):
                for block in subscriber.blocks(10):
                    seqs.extend(block.seq)
            return seqs == [0, 1, 2]

        until(all_have_come)


def test_malformed_messages_are_counted_and_skipped():
    good = {"t": 1.0, "seq": 1, "flags": 0, "force": {"a": 1.0}, "added_later": "x"}
    changes = [{"t": "now"}, {"seq": -1}, {"flags": None}, {"force": {"a": "1"}}]
    changes += [{"force": {b"a": 1}}, {"sensor": 1.0}]
    bad = [[b"estimate"], [b"estimate", b"\xc1"], [b"meta", b"\x80"], [b"health", b"\x01"]]
    bad += [[b"estimate", b"\xdd\xff\xff\xff\xff"], [b"estimate", b"\x91" * 5000], [b"meta"] * 3]
    bad += [[b"estimate", msgpack.packb(good | change)] for change in changes]
    with plain(zmq.XPUB) as publisher:
        publisher.bind(ANY_PORT)
        with Subscriber(endpoint := publisher.last_endpoint.decode()) as subscriber:
            publisher.recv()
            for frames in [*bad, [b"future", b""], [b"estimate", msgpack.packb(good)]]:
                publisher.send_multipart(frames)
            assert events(collect(subscriber, 1)) == [("malformed", 1), ("malformed", 10)]
            assert subscriber.status[endpoint].malformed == len(bad)


def sample_messages():
    source = Capture(tone())
    source.send(1)
    source.stream.report({})
    return source.pairs()


ANYTHING = st.recursive(
    st.none() | st.floats() | st.integers(-(2**63), 2**64 - 1) | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


@given(st.sampled_from(sample_messages()), ANYTHING, st.randoms())
def test_any_value_in_any_place_decodes_or_is_malformed(frames, value, random):
    topic, content = frames[0], [msgpack.unpackb(frames[1])]
    parent, key = content, 0
    while isinstance(child := parent[key], dict | list) and child and random.random() < 0.8:
        parent, key = (
            child,
            random.choice(list(child if type(child) is dict else range(len(child)))),
        )
    parent[key] = value
    with suppress(Malformed):
        assert all(m.endpoint == "e" for m in decode_message("e", [topic, msgpack.packb(*content)]))


def test_a_newer_wire_version_says_to_upgrade():
    with pytest.raises(Malformed, match="upgrade vsense"):
        decode_message("e", [b"meta", msgpack.packb({"wire_version": 2})])


def test_endpoints_may_be_short():
    for short in ("pi.local", "pi.local:9872", " TCP://pi.local:9872/ "):
        assert connect_address(short) == "tcp://pi.local:9872"
    assert connect_address("[::1]") == "tcp://[::1]:9872"


@pytest.mark.parametrize("endpoint", ["", "tcp://*:9872", "tcp:/pi", "pi:port", "udp://pi:1"])
def test_bad_endpoints_are_refused(endpoint):
    with pytest.raises(VsenseError, match="as in tcp://"):
        connect_address(endpoint)
