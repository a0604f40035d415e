"""Other programs' HDF5 files: Keysight's, MAT v7.3, or a lab's plain datasets."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import Source, full_scale
from pymeasure_sdsh.records.readers import headings, keysight
from pymeasure_sdsh.records.readers.variables import Variables
from pymeasure_sdsh.records.record import Channel, Record, as_segments, part_of
from pymeasure_sdsh.records.timebase import rate_from_interval

if TYPE_CHECKING:
    import h5py


def read(source: Source) -> Record:
    import h5py  # slow to import

    file = source.resources.enter_context(h5py.File(source.path, "r"))
    if "Waveforms" in file and all("XInc" in group.attrs for group in file["Waveforms"].values()):
        return _read_keysight(file["Waveforms"])

    variables = Variables()
    _add_attributes(variables, "", file)
    names: list[str] = []
    file.visit(names.append)
    for name in names:
        if not name.startswith("#"):  # MATLAB's own bookkeeping
            _add(variables, name, file[name])
    return variables.record("MAT v7.3" if source.open().peek(0, 6) == b"MATLAB" else "HDF5", source)


def _read_keysight(waveforms: h5py.Group) -> Record:
    channels, warnings, refusal = [], set(), refusals.not_analogue()
    for name, group in waveforms.items():
        facts = {key: _plain(value) for key, value in group.attrs.items()}
        kind = facts.get("WaveformType")
        if kind == keysight.PEAK_DETECT:
            refusal = refusals.peak_detect()
        elif headings.is_spectral("", str(facts.get("XUnits", ""))):
            refusal = refusals.spectrum()
        elif kind not in keysight.NOT_ANALOGUE and not name.startswith("Digital"):
            # `Seg10Data` comes before `Seg2Data` in the file.
            keys = sorted(group, key=lambda key: [int(number) for number in re.findall(r"\d+", key)])
            if len(keys) < (claimed := int(facts.get("NumSegments", 0))):
                raise refusals.truncated(claimed, len(keys), "segments")
            channel = as_segments([_trace(group[key], 0, 0) for key in keys])
            channel = part_of(channel, 0, int(facts.get("NumPoints", channel.samples)))
            channel = replace(channel, name=name, sample_rate_hz=rate_from_interval(facts["XInc"]))
            if (dtype := group[keys[0]].dtype).kind != "f":  # floats are volts already, whatever YInc says
                channel = replace(channel, gain=facts["YInc"], offset=facts["YOrg"], rails=full_scale(dtype))
            channels.append(replace(channel, unit=headings.si_unit(str(facts.get("YUnits", "V")))))
            if kind == keysight.AVERAGE:
                warnings.add(refusals.AVERAGED)
            if (facts.get("SavedInterpFactor") or 1) > 1:
                warnings.add(refusals.INTERPOLATED)
    if not channels:
        raise refusal
    return Record(tuple(channels), "Keysight h5", warnings=tuple(sorted(warnings)))


def _plain(value: Any) -> Any:
    """An attribute that is one number or one string, or else None."""
    if np.size(value) != 1:
        return None
    value = np.asarray(value).item()
    if isinstance(value, bytes):
        return value.decode("latin-1")
    return float(value) if isinstance(value, int | float) else value if isinstance(value, str) else None


def _add_attributes(variables: Variables, prefix: str, node: h5py.HLObject) -> None:
    for key in node.attrs:
        if not key.startswith("MATLAB_") and (value := _plain(node.attrs[key])) is not None:
            variables.scalars[prefix + key] = value


def _add(variables: Variables, name: str, node: h5py.HLObject) -> None:
    if not hasattr(node, "shape"):  # a group
        _add_attributes(variables, name + "/", node)
    elif _plain(node.attrs.get("MATLAB_class")) in ("char", "logical") or "MATLAB_empty" in node.attrs:
        return
    elif node.shape is not None and (node.dtype.kind in "iufc" or node.dtype.names == ("real", "imag")):
        _add_attributes(variables, name + "/", node)
        variables.add(name, node.shape, partial(_trace, node))


def _trace(dataset: h5py.Dataset, axis: int, index: int) -> Channel:
    """One line of a dataset."""
    shape, chunks = dataset.shape, dataset.chunks
    # HDF5 would give zeros for what was never written.
    if chunks:
        claimed = math.prod(-(-length // chunk) for length, chunk in zip(shape, chunks, strict=True))
        if (held := dataset.id.get_num_chunks()) < claimed:
            raise refusals.truncated(claimed, held, "chunks")
    elif dataset.external or dataset.is_virtual:
        raise refusals.damaged("its samples lie in other files")
    elif (held := dataset.id.get_storage_size()) < dataset.nbytes:
        raise refusals.truncated(dataset.nbytes, held)
    # A compressed chunk is inflated whole for any part of it, so read whole chunks and keep what is left.
    span = chunks[axis] if chunks and dataset.compression else 1
    kept: tuple[int, Any] = (0, np.empty(0))

    def read(segment: int, start: int, stop: int) -> np.ndarray:
        nonlocal kept
        first, codes = kept
        if not first <= start < stop <= first + codes.size:
            first = start // span * span
            wanted = slice(first, -(-stop // span) * span)
            where = tuple(wanted if i == axis else min(index, length - 1) for i, length in enumerate(shape))
            codes = np.atleast_1d(dataset[where])
            if codes.dtype.names:
                codes = codes["real"] + 1j * codes["imag"]
        kept = (first, codes) if stop < first + codes.size else (0, np.empty(0))
        return codes[start - first : stop - first].astype(codes.dtype.newbyteorder("="), copy=span > 1)

    return Channel("", shape[axis] if shape else 1, None, read)
