"""The model file (.vsm): an uncompressed ZIP of manifest.json and .npy arrays.

The archive's comment, the last bytes of the file, is the SHA-256 of every byte before it.
A model's extras are members under extras/. Format 2 differs from format 1 only in the manifest's
list of `required` extras, and is written only where that list is not empty.
"""

import hashlib
import io
import json
import math
import zipfile
from collections.abc import ValuesView
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from vsense.errors import InputError
from vsense.model.model import TRACKING, Channel, Drawing, Model
from vsense.support.files import read_limited, write_atomically

FORMAT_VERSION = 2
UNDERSTOOD = frozenset({TRACKING})  # the extras that a model may require
MAX_BYTES = 512 * 2**20

_MANIFEST = "manifest.json"
_DIGEST_BYTES = 64
_DEEPEST = 32  # levels of JSON
_CHANNELS = ("sensors", "forces", "outputs")
_NOT_IN_MANIFEST = ("matrix", "reduced", "drawing", "extras", "required", "checksum")
_EXTRAS = "extras/"
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, zipfile.BadZipFile)


def save_model(model: Model, path: str | Path) -> None:
    """Write `model` to the file at `path`, which is replaced whole or not at all."""
    write_atomically(Path(path), _encode(model))


def load_model(path: str | Path) -> Model:
    """Read the model file at `path`. A damaged or newer one raises `InputError`."""
    data = read_limited(Path(path), MAX_BYTES, "model file")
    if not data.startswith(b"PK"):
        raise InputError(f"{path}: not a model file; make one with `vsense build`")
    if data[-_DIGEST_BYTES:] != _digest(data[:-_DIGEST_BYTES]):
        raise InputError(f"{path}: damaged, or not a model file: its checksum does not match")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        manifest = _json(archive, _MANIFEST)
        if (version := manifest.pop("format_version")) > FORMAT_VERSION:
            raise InputError(
                f"{path}: format version {version} is newer than this vsense reads "
                f"({FORMAT_VERSION}); upgrade vsense"
            )
        if unknown := sorted(set(manifest.get("required", ())) - UNDERSTOOD):
            raise InputError(f"{path}: this vsense cannot run {unknown[0]!r}; upgrade vsense")
        model = _decode(manifest, archive)
    except RecursionError:
        raise InputError(f"{path}: not a valid model file: it is nested too deeply") from None
    except _MALFORMED as error:
        raise InputError(f"{path}: not a valid model file: {error}") from None
    object.__setattr__(model, "checksum", data[-_DIGEST_BYTES:].decode())
    return model


def model_hash(model: Model) -> str:
    """The checksum of the file that the model was loaded from, or would be saved as."""
    return model.checksum or _encode(model)[-_DIGEST_BYTES:].decode()


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode()


def _encode(model: Model) -> bytes:
    manifest: dict[str, Any] = {"format_version": FORMAT_VERSION if model.required else 1}
    names = [field.name for field in fields(model) if field.name not in _NOT_IN_MANIFEST]
    manifest |= {name: getattr(model, name) for name in names}
    if model.required:
        manifest["required"] = model.required
    texts = {_MANIFEST: json.dumps(manifest, indent=1, default=asdict)}
    arrays = {"matrix": model.matrix} | {f"reduced/{k}": v for k, v in model.reduced.items()}
    if model.drawing:
        arrays |= {f"drawing/{name}": array for name, array in vars(model.drawing).items()}
    for name, extra in sorted(model.extras.items()):
        if isinstance(extra, np.ndarray):
            arrays[_EXTRAS + name] = extra
        else:
            texts[f"{_EXTRAS}{name}.json"] = json.dumps(extra, indent=1)

    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in texts.items():
            archive.writestr(zipfile.ZipInfo(name), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, np.ascontiguousarray(array), allow_pickle=False)
        archive.comment = bytes(_DIGEST_BYTES)
    body = buffer.getvalue()[:-_DIGEST_BYTES]
    return body + _digest(body)


def _decode(manifest: dict[str, Any], archive: zipfile.ZipFile) -> Model:
    def folder(prefix: str) -> dict[str, Any]:
        names = [name for name in archive.namelist() if name.startswith(prefix)]
        return {Path(name).stem: _array(archive, name) for name in names}

    for key in _CHANNELS:
        manifest[key] = [Channel(**_frozen(channel)) for channel in manifest[key]]
    drawing = folder("drawing/")
    return Model(
        **_frozen(manifest),
        matrix=_array(archive, "matrix.npy"),
        reduced=folder("reduced/"),
        drawing=Drawing(**drawing) if drawing else None,
        extras=_extras(archive),
    )


def _extras(archive: zipfile.ZipFile) -> dict[str, Any]:
    extras = {}
    for member in archive.namelist():
        name, _, kind = member.removeprefix(_EXTRAS).rpartition(".")
        if member.startswith(_EXTRAS) and kind == "npy":
            extras[name] = _array(archive, member)
        elif member.startswith(_EXTRAS) and kind == "json":
            extras[name] = _json(archive, member)
    return extras


def _json(archive: zipfile.ZipFile, name: str) -> Any:
    """What the parser can just follow, the code that prints or sends it could not."""
    level = [value := json.loads(_member(archive, name))]
    for _ in range(_DEEPEST):
        groups = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for group in groups if isinstance(group, list | ValuesView) for item in group]
    if level:
        raise RecursionError
    return value


def _frozen(values: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(v) if isinstance(v, list) else v for key, v in values.items()}


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if archive.getinfo(name).compress_type != zipfile.ZIP_STORED:
        raise ValueError(f"{name} is compressed")
    return archive.read(name)


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    """Read an .npy member in place, so that its header cannot claim more than the file holds."""
    data = _member(archive, name)
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    return np.frombuffer(data, dtype, math.prod(shape), stream.tell()).reshape(shape)
