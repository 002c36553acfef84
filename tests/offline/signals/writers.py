"""Each format, written by its own library or from its layout: `probe` in mm and `load` in N."""

import struct

import h5py
import numpy as np
import openpyxl
import pytest
import pyuff
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat, wavfile

RATE = 500


def text(header, first=None):
    def write(path, values):
        numbers = np.arange(len(values))
        table = values if first is None else np.column_stack([first(numbers), values])
        np.savetxt(path, table, "%.10g", ",", header=header, comments="")

    return write


def lvm(path, values):
    head = "LabVIEW Measurement\t\nWriter_Version\t2\nX_Columns\tNo\n***End_of_Header***\t\n\n"
    head += f"Y_Unit_Label\tmm\tN\nDelta_X\t{1 / RATE}\t{1 / RATE}\n***End_of_Header***\t\t\n"
    rows = "".join(f"\t{probe:.9g}\t{load:.9g}\n" for probe, load in values)
    path.write_text(f"{head}X_Value\tprobe\tload\tComment\n{rows}")


def workbook(path, values):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["time", "probe (mm)", "load (N)"])
    for number, row in enumerate(values.tolist()):
        sheet.append([number / RATE, *row])
    book.save(path)


def tdms_file(path, *channels, segments=1):
    """Each channel is a name, values and properties."""
    with TdmsWriter(path) as writer:
        for part in range(segments):
            writer.write_segment(
                [
                    ChannelObject("run", name, np.array_split(values, segments)[part], about)
                    for name, values, about in channels
                ]
            )


def tdms(path, values):
    about = {"wf_increment": 1 / RATE}
    channels = ("probe (mm)", values[:, 0], about), ("load (N)", values[:, 1], about)
    tdms_file(path, *channels, segments=7)


def uff_file(path, *functions):
    """Each function is a name, values, a rate and a unit."""
    lines = []
    for name, values, rate, unit in functions:
        axes = (f"{kind:10}{0:5}{0:5}{0:5} {'NONE':20} {u}" for kind, u in ((17, "s"), (1, unit)))
        lines += ["    -1", "    58", name, *["NONE"] * 4, f"{1:5}"]
        lines += [f"{4:10}{len(values):10}{1:10}{0:13.5e}{1 / rate:13.5e}{0:13.5e}", *axes, "", ""]
        lines += [*(f"{value:20.12e}" for value in values), "    -1"]
    path.write_text("\n".join(lines) + "\n")


def uff_binary(path, values):
    time = np.arange(len(values)) / RATE
    for name, unit, column in zip(("probe", "load"), ("mm", "N"), values.T, strict=True):
        function = pyuff.prepare_58(
            binary=1, func_type=1, id1=name, rsp_node=1, rsp_dir=1, ref_node=1, ref_dir=1, x=time,
            data=column, abscissa_spacing=1, abscissa_spec_data_type=17, ordinate_spec_data_type=1,
            orddenom_spec_data_type=0, ordinate_axis_units_lab=unit,
        )  # fmt: skip
        pyuff.UFF(str(path)).write_sets(function, mode="add")


def hdf5_file(path, **variables):
    """A variable is an array, or an array and its attributes."""
    with h5py.File(path, "w") as file:
        for name, variable in variables.items():
            values, about = variable if isinstance(variable, tuple) else (variable, {})
            file.create_dataset(name, data=values).attrs.update(about)


def npz_file(path, **variables):
    with path.open("wb") as file:
        np.savez(file, **variables)


def mat_file(path, **variables):
    savemat(path, variables, appendmat=False)


def arrays(write):
    return lambda path, values: write(path, probe_mm=values[:, 0], load_N=values[:, 1], fs=RATE)


def parquet(path, values):
    arrow = pytest.importorskip("pyarrow")
    stamps = np.datetime64("2026-03-14", "ms") + np.arange(len(values)) * (1000 // RATE)
    table = arrow.table({"stamp": stamps, "probe (mm)": values[:, 0], "load (N)": values[:, 1]})
    pytest.importorskip("pyarrow.parquet").write_table(table, path, row_group_size=400)


def mdf_file(path, *groups, version="4.10"):
    """Each group is a list of the arguments of signals."""
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version=version) as file:
        for group in groups:
            file.append([asammdf.Signal(**signal) for signal in group])
        file.save(path, overwrite=True).rename(path)


def mdf(version):
    def write(path, values):
        time = np.arange(len(values)) / RATE
        about = zip(("probe", "load"), ("mm", "N"), values.T, strict=True)
        group = [{"name": n, "unit": u, "samples": v, "timestamps": time} for n, u, v in about]
        mdf_file(path, group, version=version)

    return write


def rpc(form="BINARY", number="<i2", group=256):
    def write(path, values):
        scales = abs(values).max(axis=0) / 32752 if number[1] == "i" else np.ones(2)
        padded = np.pad(values / scales, ((0, -len(values) % group), (0, 0)))
        header = {
            **{"FORMAT": form, "NUM_HEADER_BLOCKS": 5, "NUM_PARAMS": 17, "CHANNELS": 2},
            **{"FILE_TYPE": "TIME_HISTORY", "DELTA_T": 1 / RATE, "SAMPLES": len(values)},
            **{"PTS_PER_FRAME": group // 2, "PTS_PER_GROUP": group},
            "FRAMES": 2 * len(padded) // group,
            "DATA_TYPE": "SHORT_INTEGER" if number[1] == "i" else "FLOATING_POINT",
            **{"DESC.CHAN_1": "probe", "UNITS.CHAN_1": "mm", "SCALE.CHAN_1": scales[0]},
            **{"DESC.CHAN_2": "load", "UNITS.CHAN_2": "N", "SCALE.CHAN_2": scales[1]},
        }
        head = b"".join(
            struct.pack("32s96s", k.encode(), str(v).encode()) for k, v in header.items()
        )
        data = (padded.round() if number[1] == "i" else padded).reshape(-1, group, 2)
        path.write_bytes(head.ljust(5 * 512, b"\0") + data.swapaxes(1, 2).astype(number).tobytes())

    return write


def outb(layout):
    def write(path, values):
        width = 14 if layout == 4 else 10
        slopes = np.float32(3e4 / abs(values).max(axis=0))
        packed = np.rint(values * slopes + 7).astype("<i2")
        labels = "Time", "probe", "load", "(s)", "(mm)", "(N)"
        parts = [
            struct.pack("<hh", layout, width)[: 4 if layout == 4 else 2],
            struct.pack("<ii", 2, len(values)),
            struct.pack("<dd", *((10 * RATE, -99) if layout == 1 else (0, 1 / RATE))),
            struct.pack("<4f", *slopes, 7, 7) * (layout != 3),
            struct.pack("<i3s", 3, b"run") + "".join(t.ljust(width) for t in labels).encode(),
            (10 * np.arange(len(values)) - 99).astype("<i4").tobytes() * (layout == 1),
            (values.astype("<f8") if layout == 3 else packed).tobytes(),
        ]
        path.write_bytes(b"".join(parts))

    return write


def miniseed_file(path, *segments, version=2):
    """Each segment is a channel's letter, counts, and seconds from a start."""
    pymseed = pytest.importorskip("pymseed")
    traces = pymseed.MS3TraceList()
    for letter, counts, late in segments:
        source, samples = f"FDSN:XX_RIG__H_N_{letter}", np.rint(counts).astype(np.int32)
        traces.add_data(source, samples, "i", RATE, starttime_seconds=1.7e9 + late)
    traces.to_file(path, overwrite=True, max_record_length=512, format_version=version)


def miniseed(path, values):
    miniseed_file(path, ("Z", 1e4 * values[:, 0], 0), ("E", 1e4 * values[:, 1], 0))


def peer(path, values, sizes="NPTS= {count:6}, DT= {step:.4f} SEC"):
    head = ["PEER RECORD", "Made up, 090", "DISPLACEMENT TIME SERIES IN UNITS OF CM"]
    cells = [f"{value:14.7E}" for value in values[:, 0] / 10]
    rows = ("".join(cells[at : at + 5]) for at in range(0, len(cells), 5))
    path.write_text("\n".join([*head, sizes.format(count=len(cells), step=1 / RATE), *rows, ""]))


NAMED = {
    "CSV": text("time (s),probe (mm),load (N)", lambda n: n / RATE),
    "CSV, sample numbers": text(f"# rate = {RATE} Hz\ncount,probe (mm),load (N)", lambda n: n + 5),
    "CSV, coarse times": text(f"fs: {RATE}\nt (s),probe (mm),load (N)", lambda n: n // 5 / 100),
    "CSV, no times": text(f"fs: {RATE}\nprobe (mm),load (N)"),
    "LVM": lvm,
    "xlsx": workbook,
    "TDMS": tdms,
    "UFF": lambda p, v: uff_file(p, ("probe", v[:, 0], RATE, "mm"), ("load", v[:, 1], RATE, "N")),
    "UFF, binary": uff_binary,
    "mat": arrays(mat_file),
    "npz": arrays(npz_file),
    "HDF5": arrays(hdf5_file),
    "Parquet": parquet,
    "MDF 3": mdf("3.30"),
    "MDF 4": mdf("4.10"),
    "RPC III": rpc(),
    "RPC III, floats": rpc("BINARY_IEEE_BIG_END", ">f4"),
    **{f"OpenFAST {layout}": outb(layout) for layout in (1, 2, 3, 4)},
}
ALL = NAMED | {
    "WAV": lambda path, values: wavfile.write(path, RATE, values),
    "miniSEED": miniseed,
    "PEER": peer,
}


def mat_73_file(path, **variables):
    """As MATLAB saves with -v7.3. A list is a cell array, or of dicts an array of structs."""

    def put(group, name, value):
        if isinstance(value, list) and isinstance(value[0], dict):
            struct = group.create_group(name)
            for field in value[0]:
                refer(struct, field, [each[field] for each in value])
            return struct
        kind = {list: "cell", str: "char"}.get(type(value), "double")
        if kind == "cell":
            dataset = refer(group, name, value)
        else:
            array = np.uint16(list(value.encode())) if kind == "char" else np.asarray(value)
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            dataset = group.create_dataset(name, data=np.atleast_2d(array).T)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    def refer(group, name, values):
        references = [[put(held, str(len(held)), value).ref] for value in values]
        return group.create_dataset(name, data=references, dtype=h5py.ref_dtype)

    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        held = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
