"""Where the receiver's time goes, by stage.

    python tools/stages.py [PROFILE [RECEIVER]]

The profiler inflates the share of Python, not that of the kernels.
"""

import cProfile
import pstats
import sys
from collections import Counter
from pathlib import Path

from hilbench.bench.benchmark import faded_frames, time_reception
from hilbench.core.settings import resolve

STAGES = {
    "search": "copy and search",
    "tracking": "track",
    "lane_fft": "FFT",
    "pilot_survey": "estimate",
    "classify": "estimate",
    "basis_expansion": "estimate",
    "band_inputs": "window",
    "band_mmse": "equalize",
    "band_feedback": "equalize",
    "symbols": "decide",
}


def main(profile: str = "mobile", receiver: str | None = None) -> None:
    settings = resolve(options={"profile": profile, "receiver": receiver})
    samples = faded_frames(settings, 20_000_000)
    frames = time_reception(settings, samples)[1].frames_received
    with cProfile.Profile() as profiler:
        time_reception(settings, samples)
    seconds: Counter[str] = Counter()
    for (file, _, _), (_, _, own, _, _) in pstats.Stats(profiler).stats.items():
        path = Path(file)
        in_kernel = path.parent.name == "kernels"
        seconds[STAGES.get(path.stem, path.stem) if in_kernel else "Python and NumPy"] += own
    for stage, spent in seconds.most_common():
        print(f"{stage:<18}{spent / frames * 1e6:7.1f} µs a frame {spent / seconds.total():5.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
