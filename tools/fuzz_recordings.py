"""Feeds damaged recordings to the readers. Each must give samples or a clear error.

Run it from the project's root: python -m tools.fuzz_recordings --cases 100000
"""

import re
import zipfile
from pathlib import Path

from hilbench.bench.convert import convert
from hilbench.bench.inspect import inspect
from hilbench.bench.replay import replay
from hilbench.bench.transmit import transmit
from hilbench.captures import open_capture, split_non_finite, suggest_format
from hilbench.captures.readers import archive
from hilbench.captures.source import Source
from tests.captures import saving
from tests.captures.test_names import OF_TOOLS
from tools.fuzzing import FORMATS, Seed, fuzz

_NAME_FILE = "name"
_OF_OTHER_LIBRARIES = "rswaveform.wv", "rskfd-int16.iq.tar", "hdf5storage.mat"


def seeds(scratch: Path) -> list[Seed]:
    def gather(path: Path) -> Seed:
        beside = sorted(path.parent.glob(f"{path.stem}.*"))
        return Seed(path.name, {file.name: file.read_bytes() for file in beside})

    found = [gather(path) for path in sorted(FORMATS.glob("recording-*.sigmf-meta"))] * 3
    found += [gather(FORMATS / name) for name in _OF_OTHER_LIBRARIES] * 3
    found += [gather(FORMATS / f"gnuradio-{kind}.dat") for kind in ("inline", "detached")] * 3
    for name, save in saving.SAVERS.items():
        if not name.startswith("sigmf-c") or name == "sigmf-cf32_le":
            (scratch / name).mkdir()
            found.append(gather(save(scratch / name, saving.noise(24)).path))
    parts = [
        {"core:sample_start": n, "core:header_bytes": n, "core:global_index": n * n}
        for n in (0, 3, 9)
    ]
    info = {"core:num_channels": 2, "core:trailing_bytes": 8, "core:offset": 0}
    parts[1]["core:datetime"] = "2026-05-04T09:30:00Z"
    notes = [{"core:sample_start": 2, "core:sample_count": 9}]
    found += [gather(saving.write_pair(scratch / "parts", bytes(400), info, parts, notes))] * 3
    chunks = [saving.chunk(name, bytes(range(40))) for name in (b"auxi", b"kiwi", b"data", b"LIST")]
    found += [Seed("x.wav", {"x.wav": saving.riff(saving.fmt(), *chunks, *chunks)})] * 3
    transmit(scratch / "sent.sigmf-meta", frames=1)
    found += [gather(scratch / "sent.sigmf-meta")] * 3
    found += [_unpacked(FORMATS / "rskfd-int16.iq.tar"), _unpacked(scratch / "npz/x.npz")] * 3
    found += [Seed(_NAME_FILE, {_NAME_FILE: name.encode()}) for name in OF_TOOLS]
    text = "Run 1\r\nt;I;Q\r\n" + '0;"0,5";-1e-3\r\n\r\n' * 9
    polar = "XDelta,5e-7\nfc = 0.9 GHz\nt,Mag,Phase\ns,dB,deg\n" + "0,-3.5,90\n" * 9
    return [*found, *(Seed("x.csv", {"x.csv": each.encode()}) for each in (text, polar))]


def _unpacked(path: Path) -> Seed:
    """Damage to a packed member would only ever meet the archive's checksum."""
    with archive.entries(Source(path)) as members:
        files = {name: entry.head(entry.size) for name, entry in members.items()}
    main = max(files, key=lambda name: (name.endswith(".xml"), name == "iq.npy"))
    return Seed(main, files)


def _assembled(path: Path) -> Path:
    """The recording that a case stands for: its files packed again, or one of the name it holds."""
    files = {file.name: file.read_bytes() for file in path.parent.iterdir()}
    if path.suffix == ".xml":
        return saving.write_tar(path.with_name("x.iq.tar"), files)
    if path.name == "iq.npy":
        with zipfile.ZipFile(path := path.with_name("x.npz"), "w") as zipped:
            for name, data in files.items():
                zipped.writestr(name, data)
    elif path.name == _NAME_FILE:
        name = re.sub(r"[/\0]", "", files[_NAME_FILE][:200].decode(errors="ignore"))
        (path := path.with_name(f"{name}.cf32")).write_bytes(saving.noise(24).tobytes())
    return path


def use(path: Path, number: int) -> None:
    path = _assembled(path)
    capture = open_capture(path)
    suggest_format(capture)
    for _ in split_non_finite(capture.pieces()):
        pass
    list(capture.annotations())
    capture.verify()
    if number % 10 == 0:
        convert(path, path.with_name("out.sigmf-meta"))
    elif number % 50 == 1:
        inspect(path)
    elif number % 50 == 2:
        replay(path)


if __name__ == "__main__":
    fuzz(__doc__, seeds, use)
