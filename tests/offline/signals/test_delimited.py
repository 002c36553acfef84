"""Text tables give the same numbers however they were saved, or a message with the cause."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vsense.errors import InputError
from vsense.model import Channel
from vsense_offline.signals import ReadOptions, cells, read_signals
from vsense_offline.signals.text import table

A, B = Channel("a", "displacement", "m"), Channel("b", "force", "N")
ROWS = "0.000,1.5,-2\n0.001,2.5,3\n0.002,3.5,4\n0.003,4.5,5\n"
VALUES = [[1.5, -2], [2.5, 3], [3.5, 4], [4.5, 5]]
UNTIMED = "1.5,-2\n2.5,3\n3.5,4\n4.5,5\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "record.dat"

    def read(text, channels=(A, B), **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_signals(path, channels, 1000, ReadOptions(**options), gaps=True)

    return read


@settings(max_examples=150)
@given(
    values=st.lists(st.tuples(*[st.floats(-1e20, 1e20)] * 2), min_size=3, max_size=8),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Prüfung 12, run 3", ""], ["# saved 2024-01-02"], ["Points;4"]]),
    case=st.sampled_from([str, str.upper, str.title]),
    order=st.permutations(range(4)),
    units_row=st.booleans(),
    quoted=st.booleans(),
    blank=st.integers(0, 12),
)
def test_any_dialect(
    read, values, dialect, encoding, ending, title, case, order, units_row, quoted, blank
):
    separator, mark = dialect
    head = [["time (ms)", "a [µm]", "b (kN)", "remark"]]
    if units_row:
        head = [["time", "a", "b", "remark"], ["ms", "µm", "kN", "-"]]
    if encoding != "cp1252":  # which has no capital µ
        head = [[case(cell) for cell in row] for row in head]
    body = [[f"{k + 0.5}", repr(a), repr(b), "ok"] for k, (a, b) in enumerate(values)]
    rows = head + [[cell.replace(".", mark) for cell in row] for row in body]
    quote = '"' if quoted or separator == mark else ""
    lines = title + [separator.join(quote + row[i] + quote for i in order) for row in rows]
    lines.insert(blank, "")
    signals = read(ending.join(lines).encode(encoding))
    np.testing.assert_array_equal(signals.values, np.array(values) * [1e-6, 1e3])
    np.testing.assert_allclose(signals.time, (np.arange(len(values)) + 0.5) / 1000)


@pytest.mark.parametrize(
    "text",
    [
        "sep=,\ntime,a,b\n" + ROWS,
        "Beam test,,\n,,\nOperator,me,\nt,A , B\n" + ROWS + ",,\n,,\n",
        ",Sensors,Loads\ntime,a,b\ns,m,N\n" + ROWS,
        "time,a,b\ns,m,N\nclock,tip,shaker\n" + ROWS,
        "time/s,a_m,b in N\n" + ROWS,
        "Zeit,a,b\n" + ROWS,
        "# time a b\n" + ROWS.replace(",", "   "),
        "Time (s)  a (m)  b (N)\n" + ROWS.replace(",", " "),
        "```csv\ntime,a,b\n" + ROWS.replace("-", "−") + "```\n",
        "time,a,b,\n" + ROWS.replace("\n", ",\n# remark\n"),
        "time,a,b\n" + ROWS.replace("0.00", "2024-02-29 23:00:00.00"),
        "time;a;b\n" + ROWS.replace("0.00", "12:00:00.00").replace(",", ";").replace(".", ","),
        "millis,a,b\n" + ROWS.replace("0.00", ""),
        ",a,b\n" + ROWS.replace("0.00", ""),
        "Sample rate: 1 kHz\na,b\n" + UNTIMED,
        "a,b\n" + UNTIMED,
        "Model,MSO\nVertical Units,m,N\nSample Interval,0.001,0.001\n,,\nTIME,a,b\n" + ROWS,
        "time,a,b\n" + ROWS + "0.004,5",
    ],
)
def test_layouts(read, text):
    signals = read(text)
    np.testing.assert_array_equal(signals.values, VALUES)
    np.testing.assert_allclose(signals.time - signals.time[0], np.arange(4) / 1000, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("time,a,b\n", "no rows of numbers"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (bytes(range(256)), "not CSV or text"),
        ("time,a,c\n" + ROWS, "no column 'b'.*column 3"),
        ("time,a,a,b\n" + ROWS.replace("\n", ",1\n"), "'a' may be any of column 2"),
        ("time,a (N),b\n" + ROWS, "unit of force, but 'a' needs 'm'"),
        ("time,a (V),b\n" + ROWS, "--scale a="),
        ("time,a,b\ns,thou,kp\n" + ROWS, "'thou'"),
        ("TIME,A,B (MN)\n" + ROWS, "letter case"),
        ("TIME,A,B\nS,M,MN\n" + ROWS, "letter case"),
        ("time,a,b\n" + ROWS.replace("1.5", "about 1.5"), "line 2, column 2"),
        ("time,a,b\n" + ROWS.replace("3.5", "[3.5]"), "line 4, column 2"),
        ("time,a,b\n" + ROWS.replace("3.5", "3_5"), "line 4, column 2"),
        ("time,a,b\n" + ROWS.replace("2.5", "1,002.5"), "line 3 has 4 cells"),
        ("time,a,b\n" + ROWS.replace("2.5,", ""), "line 3 has 2 cells"),
        ("time,a,b\n" + ROWS.replace(".", ","), "decimal"),
        ("a;b\n1,250;2,500\n3,125;1,000\n", "decimal or thousands"),
        ("a;b\n0,25;2.500\n3,125;1\n", "line 2, column 2.*--decimal"),
        ("time,a,b\n" + ROWS.replace("0.002", "0.0001"), "goes back"),
        ("time,a,b\n" + ROWS.replace("0.002", "0.001"), "repeats"),
        ("time,a,b\n" + ROWS.replace("0.00", ""), "--unit time=ms"),
        ("time,a,b\n0.000,1,\n0.001,2,\n0.002,3,\n", r"\('b'\) holds no values"),
        pytest.param("1.5," * 2**20, "characters long", id="long line"),
        pytest.param("1.5," * 20_000, "limit is 10,000", id="wide"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_user_settles_the_decimal_mark(read):
    text = "a;b\n1,250;2\n3,125;1\n"
    assert read(text, decimal="comma").values[0, 0] == 1.25
    assert read(text, decimal="point").values[0, 0] == 1250
    assert read("a\n1,5\n0,25\n2\n", [A], decimal="comma").values[:, 0].tolist() == [1.5, 0.25, 2]


def test_mapping_units_and_scales(read):
    text = "time,CH1 (V),CH2 (kN)\n" + ROWS
    signals = read(text, columns={"a": "ch1", "b": "3"}, scales={"a": 2, "b": -1})
    np.testing.assert_array_equal(signals.values, np.multiply(VALUES, [2, -1000]))
    signals = read(text, columns={"a": "ch1", "b": "3"}, units={"a": "mm", "b": "N"})
    np.testing.assert_array_equal(signals.values, np.multiply(VALUES, [1e-3, 1]))


def test_a_name_that_ends_like_a_unit_is_only_a_name(read):
    signals = read("time,x_in,x_mm\n" + ROWS, [Channel(n, "", "m") for n in ("x_in", "x_mm")])
    np.testing.assert_array_equal(signals.values, VALUES)


@pytest.mark.parametrize("row", ["1.5", "3.5"])
@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "-inf", "1e999", "9.9e37"])
def test_missing_values_become_nan(read, cell, row):
    signals = read("time,a,b\n" + ROWS.replace(row, cell))
    expected = np.where(np.equal(VALUES, float(row)), np.nan, VALUES)
    np.testing.assert_array_equal(signals.values, expected)


def test_the_result_does_not_depend_on_where_chunks_end(read, monkeypatch):
    values = np.random.default_rng(0).normal(size=(400, 2))
    lines = [f"{k / 1000},{a},{b}" for k, (a, b) in enumerate(values) if k % 97 != 50]
    values[50::97] = np.nan
    monkeypatch.setattr(table, "CHUNK", 700)
    np.testing.assert_array_equal(read("\r\n".join(["t,a,b", *lines])).values, values)


@settings(max_examples=300)
@given(st.data())
def test_damage_gives_a_message_never_a_crash(read, data):
    text = "Title\ntime,a (m),b\n" + ROWS
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(st.text('019.,;e-"# \t\n(x', max_size=3)) + text[at + 2 :]
    with contextlib.suppress(InputError):
        assert not np.isinf(read(text).values).any()


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "\u00a0,", "'."]))
def test_grouped_digits(cents, marks):
    cell = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert cells.parse(cell, marks[1]) == cents / 100
