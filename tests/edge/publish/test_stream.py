"""The bytes on the wire, judged by msgpack alone."""

import json
from itertools import pairwise
from math import isnan, nan

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.edge.models import echo, tone
from tests.edge.wire.peers import EPOCH, Capture
from vsense import Channel, Flags
from vsense.model.file import model_hash
from vsense.publish.decimation import HALF_SPAN, lowpass
from vsense.wire.packing import Template

QUANTITIES = st.sampled_from(["displacement", "velocity", "acceleration", "strain", "stress"])


@given(
    outputs=st.dictionaries(st.text(min_size=1, max_size=40), QUANTITIES, max_size=40),
    seq=st.integers(0, 2**62),
    value=st.floats(allow_nan=False),
)
def test_template_unpacks_to_the_documented_map(outputs, seq, value):
    channels = tuple(Channel(name, quantity, "") for name, quantity in outputs.items())
    model = echo(outputs=channels, matrix=np.zeros((3 + len(channels), 2)))
    expected = {"t": 1.5, "seq": seq, "flags": 5, "force": {"f0": value}, "sensor": {"s0": -2.0}}
    expected["error_scale"] = 2.5
    for index, (name, quantity) in enumerate(outputs.items()):
        expected.setdefault(quantity, {})[name] = float(index)
    values = [value, *map(float, range(len(outputs)))]
    assert msgpack.unpackb(Template(model).fill(1.5, seq, 5, values, [-2.0], 2.5)) == expected


@pytest.mark.parametrize(("lag", "batch", "decimation"), [(0, 1, 1), (7, 4, 1), (7, 1, 3)])
def test_blocks_give_the_messages_of_single_rows(lag, batch, decimation):
    rng = np.random.default_rng(0)
    outputs = (Channel("sum", "stress", "Pa"),)
    model = echo(sensors=2, lag=lag, outputs=outputs)
    readings = np.where(rng.random((600, 2)) < 0.1, nan, rng.normal(size=(600, 2)))
    seq = np.r_[0:300, 350:650]
    flags = (rng.random(600) < 0.01).astype(np.uint8)
    columns = flags, rng.normal(size=(600, 3)), readings, 1 + rng.random(600)
    single, mixed = (Capture(model, batch=batch, decimation=decimation) for _ in range(2))
    for row in range(600):
        single.stream.publish(seq[row] / 1e3, int(seq[row]), *(c[row] for c in columns))
    for a, b in pairwise([0, 3, 4, 9, 9, 200, 201, 202, 300, 305, 306, 600]):
        if b == a + 1:
            mixed.stream.publish(seq[a] / 1e3, int(seq[a]), *(c[a] for c in columns))
        else:
            mixed.stream.publish_block(seq[a:b] / 1e3, int(seq[a]), *(c[a:b] for c in columns))
    expected, got = (np.ravel(source.payloads(b"estimate")) for source in (single, mixed))
    assert len(expected) > 100
    for one, other in zip(expected, got, strict=True):
        assert all(other[key] == pytest.approx(one[key], nan_ok=True) for key in one)


def test_sensors_describe_the_same_instant_as_the_estimates():
    source = Capture(echo(sensors=2, lag=3))
    source.send(np.random.default_rng(0).normal(size=(10, 2)).tolist())
    messages = source.payloads(b"estimate")
    assert len(messages) == 10
    assert all([*m["sensor"].values()] == [*m["force"].values()] for m in messages)


def test_the_caller_may_reuse_its_list_of_readings():
    source, readings = Capture(echo(lag=1)), [0.0]
    for readings[0] in (1.0, 2.0, 3.0):
        source.send([readings])
    assert [m["sensor"]["s0"] for m in source.payloads(b"estimate")] == [0, 1, 2]


def test_a_missed_reading_is_nan_and_a_jump_forgets_the_history():
    source = Capture(echo(lag=2))
    source.send([[1.0], [nan], [3.0], [4.0], [5.0]])
    source.seq += 100
    source.send([[6.0], [7.0], [8.0]])
    readings = [m["sensor"]["s0"] for m in source.payloads(b"estimate")]
    np.testing.assert_array_equal(readings, [0, 0, 1, nan, 3, nan, nan, 6])


def test_batches_are_arrays_and_a_stall_flushes_them():
    source = Capture(echo(), batch=4)
    source.send(10)
    source.stream.report({})
    assert [len(batch) for batch in source.payloads(b"estimate")] == [4, 4]
    source.stream.report({})
    assert [m["seq"] for batch in source.payloads(b"estimate") for m in batch] == list(range(10))


def test_meta_and_health_repeat_and_hold_plain_values():
    source = Capture(model := tone())
    source.stream.report({"lost": 3})
    source.stream.report({"lost": 4})
    first, meta = source.payloads(b"meta")
    assert first == json.loads(json.dumps(meta))
    assert (meta["wire_version"], meta["sample_rate"], meta["delay"]) == (1, 1000, 0)
    assert meta["model_hash"] == model_hash(model)
    assert meta["forces"] == [
        {"name": "shaker", "quantity": "force", "unit": "N", "std": 100 * 1e-6}
        | {"point": [0.2, 0, 0], "direction": "z"}
    ]
    np.testing.assert_allclose(meta["geometry"]["points"], model.drawing.points, rtol=1e-7)
    health = source.payloads(b"health")
    assert [(h["run_id"], h["lost"]) for h in health] == [(meta["run_id"], 3), (meta["run_id"], 4)]


def test_shapes_come_thirty_times_a_second():
    source = Capture(tone())
    source.send(991)
    shapes = source.payloads(b"shape")
    assert [shape["seq"] for shape in shapes] == list(range(0, 991, 33))
    assert shapes[-1]["weights"] == [source.estimator.state[0]]


@pytest.mark.parametrize("factor", [2, 3, 10, 100])
def test_the_decimation_filter_meets_its_stated_bands(factor):
    gain = np.abs(np.fft.rfft(lowpass(factor), 2**17))
    of_output_rate = np.fft.rfftfreq(2**17) * factor
    assert np.abs(gain[of_output_rate <= 0.4] - 1).max() < 2e-4
    assert gain[of_output_rate >= 0.6].max() < 1e-4


def test_decimated_values_match_the_signal_at_their_own_timestamps():
    source = Capture(echo(lag=7), decimation=5)
    source.seq = 3
    t = np.arange(3, 1000) / 1000
    source.send((np.sin(2 * np.pi * 60 * t) + np.sin(2 * np.pi * 170 * t))[:, None].tolist())
    messages = source.payloads(b"estimate")[2:]
    assert [m["seq"] for m in messages] == list(range(80, 935, 5))
    wanted = np.sin(2 * np.pi * 60 * (np.array([m["t"] for m in messages]) - EPOCH))
    np.testing.assert_allclose([m["force"]["f0"] for m in messages], wanted, atol=3e-4)
    np.testing.assert_allclose([m["sensor"]["s0"] for m in messages], wanted, atol=3e-4)


def test_a_flag_marks_every_decimated_value_that_it_touches():
    source = Capture(echo(), decimation=4)
    source.send([[1.0]] * 200)
    source.send([[nan]], Flags.FILLED)
    source.send([[1.0]] * 200)
    messages = source.payloads(b"estimate")
    flagged = [m["seq"] for m in messages if m["flags"]]
    assert flagged == list(range(200 - 4 * HALF_SPAN, 201 + 4 * HALF_SPAN, 4))
    assert not any(isnan(m["sensor"]["s0"]) for m in messages)


def test_decimation_never_mixes_across_a_gap():
    source = Capture(echo(), decimation=2)
    source.send([[1.0]] * 100)
    source.seq += 50
    source.send([[5.0]] * 100)
    assert {round(m["force"]["f0"], 9) for m in source.payloads(b"estimate")} == {1, 5}
