"""Read what each program leaves in the problem's folder."""

import json
import mmap
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

OUTPUTS = ["test.inp", "result.vtu", "summary.json", "answer.npz", "log.txt", "peaks.txt"]
CHUNK = 2**24


class Answer(NamedTuple):
    temperature: np.ndarray  # at the cells' corners, in the input's order
    iterations: int
    phases: dict[str, float]  # seconds; "solve" includes the preconditioner's set-up


def plain_answer(folder: Path) -> Answer:
    log = (folder / "log.txt").read_text()
    phases = {name: float(time) for name, time in re.findall(r"([a-z]+) +([\d.]+) s\n", log)}
    return Answer(ucd_temperature(folder / "test.inp"), len(re.findall(r"E[-+]", log)), phases)


def heat3d_answer(folder: Path) -> Answer:
    summary = json.loads((folder / "summary.json").read_text())
    if (folder / "test.inp").exists():
        temperature = ucd_temperature(folder / "test.inp")
    else:
        temperature = vtu_temperature(folder / "result.vtu")
    if (folder / "block.npz").exists():
        temperature = temperature[np.load(folder / "block.npz")["corners"]]
    return Answer(temperature, summary["iterations"], summary["seconds"])


def peer_answer(folder: Path) -> Answer:
    with np.load(folder / "answer.npz") as file:
        return Answer(file["temperature"], int(file["iterations"]), {"solve": float(file["solve"])})


def ucd_temperature(path: Path) -> np.ndarray:
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as text:
        file.seek(text.rfind(b"temperature,"))
        return np.loadtxt(file, skiprows=1, usecols=1)


def ucd_fields_are_apart(path: Path) -> bool:
    """Whether a file of hex8 cells has as many blank-separated fields as its header implies."""
    with open(path, "rb") as file:
        nodes, cells, *rest = map(int, file.readline().split())
        fields = 0
        while lines := file.read(CHUNK) + file.readline():
            blank = np.frombuffer(lines, np.uint8) <= ord(" ")
            fields += np.count_nonzero(blank[1:] > blank[:-1])
    return len(rest) == 3 and fields == 4 * nodes + 11 * cells + 3 + 2 * nodes


def vtu_temperature(path: Path) -> np.ndarray:
    """From a file with raw appended arrays, in the order of the mesh file's node numbers."""
    header, _, arrays = path.read_bytes().partition(b'<AppendedData encoding="raw">_')
    offsets = dict(re.findall(r'Name="(\w+)"[^>]* offset="(\d+)"', header.decode()))

    def array(name: str, kind: str) -> np.ndarray:
        start = int(offsets[name]) + 8
        size = int.from_bytes(arrays[start - 8 : start], "little")
        return np.frombuffer(arrays[start : start + size], kind)

    return array("temperature", "<f8")[np.argsort(array("node_id", "<i8"))]
