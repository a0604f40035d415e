"""Writers of small files in the oscilloscopes' binary layouts, and a reader of whole channels."""

import struct

import numpy as np

from pymeasure_sdsh.records import open_record

RATE = 250e6
CODES = np.rint(100 * np.sin(2.01 * np.arange(600)) + np.random.default_rng(0).normal(0, 3, 600)).astype(np.int16)


def volts(channel):
    """Every segment, as rows, read in blocks of an awkward size."""
    codes = np.array([np.concatenate(list(channel.blocks(s, 257))) for s in range(channel.segments)])
    return codes.astype(np.result_type(codes, float)) * channel.gain + channel.offset


def load(path, **options):
    """The record, closed, and each channel's volts by name."""
    with open_record(path, **options) as record:
        return record, {channel.name: volts(channel) for channel in record.channels}


def packed(size, order, fields):
    header = bytearray(size)
    for offset, code, *values in fields:
        struct.pack_into(order + code, header, offset, *values)
    return bytes(header)


def trc_header(points, order="<", width=2, segments=1, kind=0, unit=b"S", interval=1 / RATE, sweeps=1):
    """Volts are 0.01 code - 0.5."""
    text, times = b"a note", bytes(16 * segments if segments > 1 else 0)
    fields = [
        (0, "16s16s", b"WAVEDESC", b"LECROY_2_3"),
        (32, "HH", width - 1, order == "<"),
        (36, "7I", 346, len(text), 0, len(times), 0, 0, points * width),
        (116, "IIii", points, points, 0, points - 1),
        (144, "II", segments, sweeps),
        (156, "4f", 0.01, 0.5, 120, -121),
        (176, "f", interval),
        (196, "48s48s", b"V", unit),
        (296, "d4BH", 1.0, 1, 1, 1, 1, 2020),
        (316, "H", kind),
        (344, "H", 1),
    ]
    return b"#9000000000" + packed(346, order, fields) + text + times


def trc(order="<", width=2, **options):
    return trc_header(CODES.size, order, width, **options) + CODES.astype(f"{order}i{width}").tobytes()


def old_trc():
    fields = [
        (0, "16s16s", b"WAVEDESC", b"LECROY_1_0"),
        (32, "HH4I", 1, 0, 320, 0, 0, CODES.nbytes),
        (92, "IIiiI", CODES.size, CODES.size, 0, CODES.size - 1, 1),
        (120, "f4x3hf", 0.01, 120, -121, 8, 1 / RATE),
        (250, "d", 12.3),
        (290, "fHH", 0.5, 1, 2),
    ]
    return packed(320, ">", fields) + CODES.astype(">i2").tobytes()


def wfm(version=3, order="<", frames=1, summary=0, storage=0, unit=b"s", meta=b"", width=2):
    """Volts are 0.01 code - 0.5. The header is laid out field by field, as the format's manual lists them."""

    def pack(code, *values):
        return struct.pack(order + code, *values)

    rows = CODES.reshape(frames, -1).astype(f"{order}i{width}")
    view = bytes(36) + bytes(8 if version == 3 else 4) + bytes(16)
    vertical = pack("ddI20s32xii20x", 0.01, -0.5, 0, b"V", 0 if width == 2 else 7, storage) + view
    horizontal = pack("ddI20s36x", 1 / RATE, 0, rows.shape[1], unit) + view
    end = 32 + rows[0].nbytes
    curve = pack("10x5I", 0, 32, end, end + 32, end + 32)
    body = pack("iI24x3Ii16xI8x", frames > 1, 1, frames, 1, 1, 2, 1) + (pack("H", summary) if version > 1 else b"")
    body += bytes(12) + 2 * vertical + 2 * horizontal + bytes(48) + curve + (frames - 1) * bytes(24)
    body += (frames - 1) * curve
    start = (b"\x0f\x0f" if order == "<" else b"\xf0\xf0") + b":WFM#00%d" % version
    start += pack("BIBI20x32sIH", 4, 0, width, 78 + len(body), b"", frames - 1, 0)
    return start + body + np.pad(rows, ((0, 0), (32 // width,) * 2), constant_values=127).tobytes() + meta


def isf(short=False, form="Y", unit="s"):
    """Volts are 0.01 code - 0.5."""
    if short:
        keys = ":WFMP:BYT_N 2;BIT_N 16;ENC BIN;BN_F RI;BYT_O MSB;WFI {};NR_P 600;PT_F {};XUN {};XIN 4.0E-9;XZE 0;"
        keys += "PT_O 0;YMU 10.0E-3;YOF 20;YZE -0.3;:CURV #41200"
    else:
        keys = ":WFMPRE:BYT_NR 2;BIT_NR 16;ENCDG BINARY;BN_FMT RI;BYT_OR MSB;WFID {};NR_PT 600;PT_FMT {};XUNIT {};"
        keys += "XINCR 4.0E-9;XZERO 0;PT_OFF 0;YMULT 10.0E-3;YOFF 20;YZERO -0.3;:CURVE #41200"
    return keys.format('"Ch2, DC coupling"', form, f'"{unit}"').encode() + CODES.astype(">i2").tobytes()


def keysight_bin(cookie=b"AG10", labels=(b"1",), kind=1, x_unit=2, logic=False):
    """The n-th waveform's volts are 0.01 code - 0.5 + n."""
    wide = cookie == b"RG03"
    waveforms = [(name, kind, 1, (0.01 * CODES - 0.5 + n).astype("<f4")) for n, name in enumerate(labels)]
    waveforms += [(b"EXT", 1, 6, np.zeros(600, "u1"))] * logic
    body = b""
    for name, form, content, data in waveforms:
        body += struct.pack("<5I12xddII56x16s12x", 140, form, 1, data.size, 1, 1 / RATE, 0, x_unit, 1, name)
        body += struct.pack("<IHHQ" if wide else "<IHHI", 16 if wide else 12, content, data.itemsize, data.nbytes)
        body += data.tobytes()
    return cookie + struct.pack("<QI" if wide else "<II", len(body) + (16 if wide else 12), len(waveforms)) + body


def siglent():
    """CH2 and CH4, whose volts are 0.01 code - 0.5."""
    fields = [(0, "4I", 0, 1, 0, 1), (0xD4, "dI", 1, 6), (0xF4, "IdI", CODES.size, 250, 10)]
    fields += [(0x10 + 16 * n, "dI", 250, 7) for n in range(4)] + [(0x50 + 16 * n, "dI", -0.5, 8) for n in range(4)]
    return packed(0x800, "<", fields) + 2 * (CODES + 128).astype("u1").tobytes()


def new_siglent(version=4, width=2):
    """CH2, whose volts are 0.01 code - 0.5, and CH4 with the codes negated. Version 4 has a 10:1 probe."""
    step = 256 ** (width - 1)
    scale, offset = (25, 0.05) if version == 4 else (250, -0.5)
    fields = [(4, "4I", 0, 1, 0, 1), (488, "IdI", CODES.size, 250, 10), (576, "4dB", 10, 10, 10, 10, width - 1)]
    fields += [(616, "5I", 10, *4 * [25 * step])] if version > 2 else []
    for n in range(4):
        fields += [(20 + 40 * n, "d8I", scale, 7, 0, 1, 1, 0, 1, 0, 1), (180 + 40 * n, "dI", offset, 8)]
    start = struct.pack("<II", 4, 0x1000) if version == 4 else struct.pack("<I", version)
    header = (start + packed(0x800, "<", fields)[4:]).ljust(0x1000 if version == 4 else 0x800, b"\0")
    return header + ((np.r_[CODES, -CODES].astype(int) + 128) * step).astype(f"<u{width}").tobytes()


def rs_facts(**changes):
    """Two channels. As int8, the first one's volts are 0.01 code - 0.5."""
    return {
        "Resolution": 1 / RATE,
        "RecordLength": 600,
        "SignalRecordLength": 600,
        "SignalHardwareRecordLength": 600,
        "LeadingSettlingSamples": 0,
        "DecimationMode": "Sample",
        "SignalFormat": "INT8BIT",
        "NumberOfAcquisitions": 1,
        "MultiChannelExport": "ON",
        "MultiChannelExportState": ["ON", "OFF", "ON", "OFF"],
        "MultiChannelSource": ["CH1_TR1", "NONE", "CH3_TR1", "NONE"],
        "MultiChannelVerticalScale": [0.253, 0, 0.506, 0],
        "MultiChannelVerticalOffset": [0.006, 0, 0, 0],
        "MultiChannelVerticalPosition": [2, 0, 0, 0],
    } | changes


def rs_xml(**changes):
    lines = ['<?xml version="1.0"?>', '<Database SaveItemType="Data">']
    for key, value in rs_facts(**changes).items():
        items = " ".join(f'I_{n}="{v}"' for n, v in enumerate(value)) if isinstance(value, list) else f'Value="{value}"'
        lines.append(f'<Prop ValueKey="" Name="{key}" {items} UserValue="0"/>')
    return "\r\n".join([*lines, "</Database>"]).encode()


def rs_text(**changes):
    facts = rs_facts(**changes)
    flat = {key: ":".join(map(str, [4, *value])) if isinstance(value, list) else value for key, value in facts.items()}
    return "".join(f"{key}:{value}:\r\n" for key, value in flat.items()).encode()
