"""Arrays, sound, workbooks and binary UFF: the right numbers, and one clear line when damaged."""

import os
import struct
import zipfile
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, RootObject, TdmsWriter
from scipy.io import savemat, wavfile

from tests.offline.signals import test_loggers as loggers
from vsense.errors import InputError
from vsense_offline import read_recording
from vsense_offline.fe_files import variables
from vsense_offline.signals import source

PROBE, TIME = loggers.PROBE, loggers.TIME
MM = loggers.wave(TIME)
OTHER = np.cos(np.arange(200))


def mat(content, **options):
    return lambda path: savemat(path, content, appendmat=False, **options)


def npz(**content):
    def write(path):
        with path.open("wb") as file:
            np.savez_compressed(file, **content)

    return write


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.attrs["SampleRate"] = 500
        file["run/other"] = OTHER[:50]
        file["run/probe"] = MM * 4
        file["run/probe"].attrs.update(units="mm", scale_factor=0.25)


def hdf5_table(path):
    with h5py.File(path, "w") as file:
        file["log"] = np.rec.fromarrays([TIME * 1000, MM], names=["time_ms", "probe_mm"])


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["probe"], file["fs"] = MM[None], [[500.0]]
        file["unit"] = np.array([[109], [109]], np.uint16)
        file["unit"].attrs["MATLAB_class"] = np.bytes_("char")


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Operator", "me"])
    sheet, start = book.create_sheet("Data"), datetime(2026, 3, 4, 9, 30)
    for row in [["Beam test"], [], ["Time", "probe"], [None, "mm"]]:
        sheet.append(row)
    for time, value in zip(TIME, MM, strict=True):
        sheet.append([start + timedelta(seconds=time), value])
    book.save(path)


def uff(order, abscissa):
    def write(path):
        data = np.rec.fromarrays([TIME, MM], formats=[order + abscissa, order + "f8"]).tobytes()
        lines = [
            "    -1",
            f"    58b{1 + (order == '>'):6}     2          11{len(data):12}",
            "probe",
        ]
        lines += ["NONE"] * 4 + ["    1", f"{4:10}{200:10}{0:10}" + f"{0:13.5E}" * 3]
        lines += [f"{17:10}{'':37}s", f"{8:10}{'':37}mm", "", "", ""]
        path.write_bytes("\n".join(lines).encode() + data + b"    -1\n")

    return write


def tdms(path):
    with TdmsWriter(path) as writer:
        for part in np.split(MM, 4):
            channel = ChannelObject("run", "probe", part, {"Unit_String": "mm"})
            writer.write_segment([RootObject({"Sample Rate (Hz)": 500.0}), channel])


def wav(path):
    wavfile.write(path, 500, np.rint(np.column_stack([OTHER, MM]) * 2**29).astype(np.int32))


SOUND = {"columns": {"probe": "ch2"}, "scales": {"probe": 4e-3}}
FILES = {
    "mat": (mat({"t": TIME, "probe": MM, "probe_unit": "mm", "units_of_work": 3}), {}),
    "mat struct": (mat({"run": {"probe": MM, "Fs": 500, "unit": "mm"}}, do_compression=True), {}),
    "mat matrix": (
        mat({"data": [OTHER, MM], "dt": 0.002, "names": ["other", "probe"], "units": ["V", "mm"]}),
        {},
    ),
    "mat headers": (
        mat(
            {
                "Channel_1_Data": TIME,
                "Channel_1_Header": {"SignalName": "Time 1", "Unit": "s"},
                "Channel_2_Data": MM,
                "Channel_2_Header": {"SignalName": "probe", "Unit": "mm"},
            }
        ),
        {},
    ),
    "mat 7.3": (matlab_73, {}),
    "npz": (npz(time=TIME, probe=MM, unit="mm", notes=np.array([{}])), {}),
    "npz matrix": (npz(x=np.column_stack([TIME, MM]), unit="mm"), {"columns": {"probe": "x:2"}}),
    "hdf5": (hdf5, {}),
    "hdf5 table": (hdf5_table, {}),
    "xlsx": (workbook, {}),
    "wav": (wav, SOUND),
    "uff 4+8": (uff("<", "f4"), {}),
    "uff 8+8": (uff(">", "f8"), {}),
    "tdms": (tdms, {}),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record"


@pytest.mark.parametrize("name", FILES)
def test_formats(path, name):
    write, options = FILES[name]
    write(path)
    signals = read_recording(path, PROBE, **options)
    assert signals.rate == 500
    np.testing.assert_allclose(signals["probe"], MM / 1000, atol=1e-11)
    assert not any("SI is assumed" in warning for warning in signals.warnings)


def test_sound_needs_a_scale_and_may_be_cut(path):
    wav(path)
    with pytest.raises(InputError, match=r"'full scale'.*--scale"):
        read_recording(path, PROBE, columns={"probe": 2})
    path.write_bytes(path.read_bytes()[:-11])
    signals = read_recording(path, PROBE, **SOUND)
    assert (len(signals.time), "cut short" in signals.warnings[0]) == (198, True)


def test_a_variable_that_may_be_the_rate_is_asked_about(path):
    npz(probe=MM, clock_frequency=500)(path)
    with pytest.raises(InputError, match=r"'clock_frequency' may give the rate.*--rate"):
        read_recording(path, PROBE, resample=1000)


def test_limits_are_met_before_anything_is_unpacked(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("probe", (2**40,), float, chunks=(1024,))
    with pytest.raises(InputError, match="over 1 GiB"):
        read_recording(path, PROBE, rate=1)
    for name in ("npz", "xlsx"):
        FILES[name][0](path)
        content = bytearray(path.read_bytes())
        struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, 2 * source.MAX_BYTES)
        path.write_bytes(content)
        with pytest.raises(InputError, match="the limit"):
            read_recording(path, PROBE)


def test_a_parser_that_crashes_gives_a_message(path, monkeypatch):
    FILES["mat"][0](path)
    monkeypatch.setattr(variables, "_matlab", lambda *_: os.abort())
    with pytest.raises(InputError, match="MATLAB file is damaged"):
        read_recording(path, PROBE)


def damaged(content, random):
    at = random.integers(len(content) if random.random() < 0.5 else min(len(content), 700))
    count = random.choice([1, 1, 4, 40])
    return [
        content[:at],
        content[:at] + bytes(len(content) - at),
        content[:at] + random.bytes(count) + content[at + count :],
        content[:at] + b"\xff" * count + content[at + count :],
        content[:at] + content[at + count :],
    ][random.integers(5)]


def fuzz(path, options, rounds=12):
    """What opens of each damaged copy, and whether it was only cut short."""
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for _ in range(rounds):
        path.write_bytes(content := damaged(whole, random))
        try:
            yield read_recording(path, PROBE, **options), whole.startswith(content)
        except InputError as error:
            assert str(error).startswith(str(path))
            assert "\n" not in str(error)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_damage_gives_one_line_and_no_wrong_number_that_can_be_known(path, name):
    write, options = FILES[name]
    write(path)
    has_checksums = zipfile.is_zipfile(path) or name == "mat struct"
    for signals, is_only_cut in fuzz(path, options):
        assert not np.isinf(signals.values).any()
        if is_only_cut or has_checksums:
            np.testing.assert_allclose(signals["probe"], MM[: len(signals.time)] / 1000, atol=1e-11)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", ["campbell", "catman", "gcdc", "month first", "own times", "numbered", "lvm, no x"]
)
def test_damaged_text(path, name):
    head, row, options = loggers.LAYOUTS[name]
    path.write_text(loggers.text(head, row))
    for signals, is_only_cut in fuzz(path, options):
        if is_only_cut and len(signals.time) > 10:
            np.testing.assert_allclose(signals["probe"], MM[: len(signals.time)] / 1000, atol=1e-9)
