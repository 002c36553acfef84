"""Measured FRFs, as analysers and scripts save them."""

import re
import struct

import numpy as np
import pytest
import pyuff

from tests.offline.signals import writers
from vsense import Channel
from vsense.errors import InputError
from vsense_offline.signals import ReadOptions
from vsense_offline.signals.frfs import holds_frfs, read_frfs

HZ = np.arange(1, 41) * 2.5
FRF = -(HZ**2) / (900 - HZ**2 + 5j * HZ)
IN_G = FRF / 9.80665
TIP, PUSH = Channel("tip", "acceleration", "m/s²"), Channel("push", "force", "N")
OTHER = Channel("other", "force", "N")


def table(header, *columns, mark=","):
    rows = (mark.join(map(str, row)) for row in zip(HZ, *columns, strict=True))
    return "\n".join([*filter(None, [header]), *rows]) + "\n"


TABLES = {
    "parts": table("frequency,tip/push re [g/N],tip/push im [g/N]", IN_G.real, IN_G.imag),
    "joined": table("Hz,H_tip_push_re,H_tip_push_im", FRF.real, FRF.imag),
    "functions": table("Freq (Hz)\tRe(tip/push)\tIm(tip/push)", FRF.real, FRF.imag, mark="\t"),
    "polar": table("f [Hz],tip_mag,tip_phase (deg)", abs(FRF), np.angle(FRF, deg=True)),
    "complex": table("frequency,tip/push,coherence", FRF, 0 * HZ + 1),
    "matlab": table("Hz;TIP", FRF, mark=";").replace("j", "i").replace("(", "").replace(")", ""),
    "european": table("Hz;tip real;tip imag", FRF.real, FRF.imag, mark=";").replace(".", ","),
    "receptance": table("# Rig 4\nfrequency,tip/push [mm/N]", 1e3 * FRF / (2j * np.pi * HZ) ** 2),
    "spaced": table(
        "Hz,tip/push", [f"{h.real} {'-+'[int(h.imag > 0)]} {abs(h.imag)}i" for h in FRF]
    ),
}
TABLES |= {
    "mixed marks": re.sub(r"(?m)^(\d+)\.", r"\1,", table("Hz;tip", FRF, mark=";")),
    "unit as a product": table("Hz,tip/push [(1/kN)*(g)]", 1e3 * IN_G),
    "closed by separators": TABLES["parts"] + ",,\n,,\n",
    "negatives in brackets": re.sub(r"(?<=,)-([^,\n]+)", r"(\1)", TABLES["parts"]),
    "a row without frequency": TABLES["parts"].replace("\n", "\nNaN,1,1\n", 1),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", TABLES)
def test_tables(tmp_path, kind, encoding):
    path = tmp_path / "frf.csv"
    path.write_text(TABLES[kind], encoding=encoding, newline="\r\n")
    assert holds_frfs(path)
    hz, frfs, _ = read_frfs(path, [TIP], [PUSH], ReadOptions())[0]["push"]
    np.testing.assert_allclose(hz, HZ)
    np.testing.assert_allclose(frfs[:, 0], FRF)


ARRAYS = {
    "named": {"freq": HZ, "tip": FRF},
    "matrix": {"tip": np.column_stack([HZ, FRF])},
    "parts": {"omega": 2 * np.pi * HZ, "tip_re": FRF.real, "tip_im": FRF.imag, "gain": 2.0},
}


@pytest.mark.parametrize("write", [writers.mat_file, writers.npz_file, writers.hdf5_file])
@pytest.mark.parametrize("kind", ARRAYS)
def test_arrays(tmp_path, write, kind):
    write(path := tmp_path / "frf", **ARRAYS[kind], coherence=HZ / 100)
    assert holds_frfs(path)
    hz, frfs, coherence = read_frfs(path, [TIP], [PUSH], ReadOptions())[0]["push"]
    np.testing.assert_allclose(hz, HZ)
    np.testing.assert_allclose(frfs[:, 0], FRF)
    np.testing.assert_allclose(coherence[:, 0], HZ / 100)


def test_each_response_gets_its_own_coherence(tmp_path):
    header = "Hz,tip/push,mid/push,root/push,mid/push coh,tip/push coherence"
    (path := tmp_path / "frf.csv").write_text(table(header, FRF, FRF, FRF, HZ / 200, HZ / 100))
    responses = [Channel(name, "acceleration", "m/s²") for name in ("tip", "mid", "root")]
    found = read_frfs(path, responses, [PUSH], ReadOptions())[0]["push"]
    np.testing.assert_allclose(found.coherence, np.outer(HZ, [0.01, 0.005, np.nan]))


def test_binary_uff_with_uneven_frequencies(tmp_path):
    """The standard stores each as a single, before the two doubles of its value."""
    hz = np.float32(HZ**1.5)
    data = b"".join(struct.pack("<fdd", f, h.real, h.imag) for f, h in zip(hz, FRF, strict=True))
    lines = ["    -1", f"    58b     1     2          11{len(data):12}", "tip/push", *["NONE"] * 4]
    lines += [f"{4:5}", f"{6:10}{len(hz):10}{0:10}  0.0  0.0  0.0", *["         0"] * 4, ""]
    (path := tmp_path / "frf").write_bytes("\n".join(lines).encode() + data + b"    -1\n")
    found = read_frfs(path, [TIP], [PUSH], ReadOptions())[0]["push"]
    np.testing.assert_array_equal(found.hz, hz)
    np.testing.assert_array_equal(found.values[:, 0], FRF)


def test_columns_without_labels_go_by_number(tmp_path):
    (path := tmp_path / "frf.csv").write_text(table("", 2 * FRF, FRF, mark=";"))
    found, notes = read_frfs(path, [TIP], [OTHER, PUSH], ReadOptions({"tip": "3"}), "push")
    np.testing.assert_allclose(found["push"][1][:, 0], FRF)
    assert "taken to be in SI units" in notes[-1]
    with pytest.raises(InputError, match="give the test's `force`"):
        read_frfs(path, [TIP], [OTHER, PUSH], ReadOptions({"tip": "3"}))


@pytest.mark.parametrize("binary", [0, 1])
def test_universal_files(tmp_path, binary):
    def function(reference, values, kind=4):
        return pyuff.prepare_58(
            binary=binary, func_type=kind, id1="FRF", rsp_node=7, rsp_dir=3, ref_node=reference,
            ref_dir=-1, x=HZ, data=values, abscissa_spacing=1, abscissa_spec_data_type=18,
            ordinate_spec_data_type=12, orddenom_spec_data_type=13,
            ordinate_axis_units_lab="g", orddenom_axis_units_lab="kN",
        )  # fmt: skip

    path = tmp_path / "frf.uff"
    functions = [function(1, 1e3 * IN_G), function(1, HZ / 100, kind=6), function(2, 2e3 * IN_G)]
    pyuff.UFF(str(path)).write_sets(functions, mode="add")
    assert holds_frfs(path)
    options = ReadOptions({"tip": "7+Z", "push": "1-X", "other": "2-X"})
    found, _ = read_frfs(path, [TIP], [PUSH, OTHER], options)
    np.testing.assert_allclose(found["push"][1][:, 0], FRF, rtol=1e-4)
    np.testing.assert_allclose(found["other"][1][:, 0], 2 * FRF, rtol=1e-4)
    np.testing.assert_allclose(found["push"].coherence[:, 0], HZ / 100, rtol=1e-4)
    assert found["other"].coherence is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("frequency,tip", abs(FRF)), "'tip' has no phase"),
        (table("frequency,top/push", FRF), "no FRF of the response 'tip'"),
        (table("frequency,tip/push [V/N]", FRF), "give its `unit` or `scale`"),
        (TABLES["parts"] + "3,x,1\n4,1,1\n", "line 42, column 2: cannot read 'x'"),
        (TABLES["parts"] + "3,1\n4,1,1\n", "line 42 has 2 cells"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, cause):
    (path := tmp_path / "frf.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_frfs(path, [TIP], [PUSH], ReadOptions())


def test_a_time_record_is_not_taken_for_frfs(tmp_path):
    (path := tmp_path / "test.csv").write_text("Frequency,1000\n" + table("time,f,tip", HZ, HZ))
    assert not holds_frfs(path)
    writers.mat_file(path, fs=100, f=HZ % 7, tip=HZ % 3, spectrum=FRF[:21])
    assert not holds_frfs(path)
