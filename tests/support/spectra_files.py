"""Writers of spectrometers' files, from the formats' descriptions."""

import struct

import numpy as np


def jcamp(axis, values, time, title="scan", quantity="ABSORBANCE", lines=None):
    whole = np.round(np.asarray(values) * 1e7).astype(int)
    lines = lines or [
        f"{axis[first]:g}" + "".join(f"{y:+d}" for y in whole[first : first + 6])
        for first in range(0, len(axis), 6)
    ]
    head = {
        "TITLE": title,
        "JCAMP-DX": "4.24 $$ made up",
        **({"LONG DATE": f"{time:%Y/%m/%d %H:%M:%S%z}"} if time else {}),
        "YUNITS": quantity,
        "FIRSTX": axis[0],
        "LASTX": axis[-1],
        "YFACTOR": "1E-7",
        "NPOINTS": len(axis),
        "XYDATA": "(X++(Y..Y))",
    }
    records = [f"##{key}= {value}" for key, value in head.items()]
    return "\r\n".join([*records, *lines, "##END="]).encode()


def spc(axis, values, time, minutes_apart=0):
    """Several rows of `values` make a series. The numbers are whole, and scaled by 2**(4 - 32)."""
    rows = np.atleast_2d(values)
    is_series = len(rows) > 1
    date = time.minute | time.hour << 6 | time.day << 11 | time.month << 16 | time.year << 20
    head = struct.pack(
        "<BBBbIddIBBBBI",
        *(4 * is_series, 0x4B, 0, 4, len(axis), axis[0], axis[-1], len(rows), 3, 2, 5, 0, date),
    )
    parts = (
        struct.pack("<BbHff20x", 0, 4 * is_series, i, i * minutes_apart, (i + 1) * minutes_apart)
        + np.round(row * 2.0**28).astype("<i4").tobytes()
        for i, row in enumerate(rows)
    )
    return head.ljust(512, b"\0") + b"".join(parts)


def opus(axis, values, time, title="scan"):
    """With a reference and a sample's single channel before the absorbance, as in real files."""

    def parameters(**given):
        packed = b""
        for key, value in given.items():
            if isinstance(value, str):
                kind, raw = 2, value.encode().ljust(len(value) // 4 * 4 + 4, b"\0")
            else:
                kind = int(isinstance(value, float))
                raw = struct.pack("<d" if kind else "<i", value)
            packed += struct.pack("<4s2h", key.encode(), kind, len(raw) // 2) + raw
        return packed + b"END".ljust(8, b"\0")

    blocks = [(10 << 4, parameters(SNM=title))]
    for code, factor, day in (
        (2 << 2 | 1 << 10, 9, 1),
        (1 << 2 | 1 << 10, 5, 0),
        (15 | 4 << 10, 1, 0),
    ):
        about = parameters(
            DPF=1,
            NPT=len(axis),
            FXV=float(axis[0]),
            LXV=float(axis[-1]),
            CSF=2.0,
            DAT=f"{time.day - day:02}/{time:%m/%Y}",
            TIM=f"{time:%H:%M:%S}.000 (GMT+{time.utcoffset().seconds // 3600})",
        )
        data = (factor * np.asarray(values) / 2).astype("<f4").tobytes()
        blocks += [(code, data), (code | 1 << 4, about)]
    start, directory = 24 + 12 * len(blocks), b""
    for code, block in blocks:
        directory += struct.pack("<3i", code, len(block) // 4, start)
        start += len(block)
    head = b"\n\n\xfe\xfe" + struct.pack("<d3i", 920622.0, 24, len(blocks), len(blocks))
    return head + directory + b"".join(block for _, block in blocks)
