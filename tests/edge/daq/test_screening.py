"""Bytes that are, or are not, what the config says."""

from itertools import permutations

import numpy as np
import pytest

from vsense.daq.buffered import as_floats
from vsense.daq.decoding import Binary, Text
from vsense.daq.screening import FORMATS, likely_channels, wrong_format
from vsense.errors import InputError

TIMES = np.arange(4000)[:, None] / 8000
NOISE = np.random.default_rng(0).standard_normal((4000, 8))
VIBRATION = 0.2 * np.sin(2 * np.pi * TIMES * np.arange(17, 120, 13) + np.arange(8)) + 1e-4 * NOISE
SOUND = {
    "vibration": VIBRATION,
    "on an offset": 0.5 + VIBRATION,
    "at rest": 1e-4 * NOISE,
    "loud noise": 0.2 * NOISE.clip(-4, 4),
    "the same on all": np.tile(VIBRATION[:, :1], 8),
    "one live": VIBRATION * (np.arange(8) == 0),
    "silence": 0 * NOISE,
    "constant": 0.06 + 0 * NOISE,
    "a few levels": 0.06 + 0.02 * np.sign(VIBRATION),
    "very small": 1e-30 * VIBRATION,
    "dying away": VIBRATION * np.exp(-300 * TIMES),
    "a hit in silence": VIBRATION * (abs(TIMES - 0.1) < 0.005) + 1e-7 * NOISE,
    **{f"{hz} Hz": 0.95 * np.sin(2 * np.pi * hz * TIMES + np.arange(8)) for hz in (1e3, 2e3, 3e3)},
}


def encoded(signal, format):
    size = np.iinfo(format).max if format.startswith("int") else 5
    return (size * signal).astype(FORMATS[format]).tobytes()


@pytest.mark.parametrize("channels", [1, 2, 3, 8])
@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_stream_passes(kind, channels):
    frames = SOUND[kind][:, :channels]
    assert likely_channels(frames) is None
    for format in FORMATS:
        assert wrong_format(encoded(frames, format), format, channels, range(channels)) is None


@pytest.mark.parametrize("channels", [1, 2, 3])
@pytest.mark.parametrize(("sent", "stated"), list(permutations(FORMATS, 2)))
def test_a_wrong_format_is_noticed_whichever_channel_is_wired(sent, stated, channels):
    data = encoded(VIBRATION[:, :channels], sent)
    frames = Binary(stated, channels).decode(data)
    for wired in range(channels):
        assert wrong_format(data, stated, channels, [wired]) or likely_channels(as_floats(frames))


@pytest.mark.parametrize(("sent", "stated"), list(permutations(FORMATS, 2)))
def test_a_wrong_format_is_noticed_beside_an_idle_channel(sent, stated):
    data = encoded(VIBRATION[:, :2] * [0, 1], sent)
    frames = Binary(stated, 2).decode(data)
    assert wrong_format(data, stated, 2, [1]) or likely_channels(as_floats(frames))


def test_text_and_a_lost_byte_are_noticed():
    assert "csv" in wrong_format(b"0.12,3.4\n" * 200, "int16", 2, [0])
    for format in ("float32", "int16"):
        assert wrong_format(encoded(VIBRATION[:, :2], format)[1:], format, 2, [0, 1])


@pytest.mark.parametrize(("sent", "stated"), list(permutations([1, 2, 3, 4, 8], 2)))
def test_a_wrong_channel_count_is_noticed(sent, stated):
    frames = Binary("float64", stated).decode(VIBRATION[:, :sent].tobytes())
    assert likely_channels(frames) == sent


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n3e-1,4",
        "\ufeff1.5, -2,\r\n\r\n# a remark\r\n0.3, 4,\r\n",
        "laser (µm);gauge\n1,5;-2\n0,3;4\n",
        '"1.5"\t-2\r0,3\t4\r',
        "  1.5   -2\n  0.3    4\n",
    ],
)
def test_text_is_read_however_it_is_written_and_cut(text):
    decoder = Text(2)
    parts = [decoder.decode(bytes([byte])) for byte in text.encode()]
    assert np.vstack([*parts, decoder.finish()]).tolist() == [[1.5, -2], [0.3, 4]]


def test_a_spoilt_line_is_a_missing_frame_and_a_port_s_first_is_dropped():
    frames = Text(2, mid_line=True).decode(b"5,1\n1,2\n3\xff4\n5,\n6,7\n")
    assert np.array_equal(frames, [[1, 2], [np.nan] * 2, [5, np.nan], [6, 7]], equal_nan=True)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"1,2,3\n" * 30, "3 numbers, .* but channels is 2"),
        (b"1,2,3\n", "3 numbers"),
        (b"x=1 y=2\n" * 30, "not numbers"),
        (encoded(VIBRATION, "float32"), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_text_of_another_shape_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        (decoder := Text(2)).decode(data)
        decoder.finish()
