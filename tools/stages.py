"""Where the receiver's time goes, by stage.

    python tools/stages.py [PROFILE [RECEIVER]]

The profiler inflates the share of Python, not that of the kernels.
"""

import cProfile
import pstats
import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

from hilbench.config import Settings, resolve
from hilbench.families.ofdm import equalizer
from hilbench.kernels import linear_pass
from hilbench.link.timing import faded_frames, time_reception

STAGES = {
    "search": "copy and search",
    "tracking": "track",
    **dict.fromkeys(["levels", "watch", "glance", "periodogram", "rails"], "watch for faults"),
    **dict.fromkeys(["far_paths", "correlation"], "track"),
    **dict.fromkeys(["training_noise", "leakage"], "estimate"),
    **dict.fromkeys(["header", "splitmix", "wrong_symbols", "outliers"], "number and score"),
    **dict.fromkeys(["fill_disturbance", "allow_for_leakage"], "window"),
    "poses": "despread",
    "lane_fft": "FFT",
    "pilot_statistics": "estimate",
    "classify": "estimate",
    "basis_expansion": "estimate",
    "synthesize": "build the band",
    "band_inputs": "window",
    "band_mmse": "equalize",
    "band_feedback": "equalize",
    "despread": "despread",
    **dict.fromkeys(["symbols", "plain_symbols", "demapper"], "decide"),
}  # by a kernel's name, or else by its module's
FUSED = ("build the band", "window", "equalize", "despread")  # the steps of `linear_pass`


def profile_stages(settings: Settings, samples: np.ndarray) -> Counter[str]:
    """Microseconds a frame."""
    frames = time_reception(settings, samples)[1].frames_received
    with cProfile.Profile() as profiler:
        time_reception(settings, samples)
    spent: Counter[str] = Counter()
    for (file, _, name), (_, _, own, _, _) in pstats.Stats(profiler).stats.items():
        path = Path(file)
        stage = STAGES.get(name) or STAGES.get(path.stem, path.stem)
        spent[stage if path.parent.name == "kernels" else "Python and NumPy"] += own / frames * 1e6
    return spent


def profile_unfused(settings: Settings, samples: np.ndarray) -> Counter[str]:
    """The same, with the steps of `linear_pass` called from Python."""
    # Python cannot call a compiled helper: the process would crash.
    helper = linear_pass._despread_at_rest.py_func
    with (
        mock.patch.object(linear_pass, "_despread_at_rest", helper),
        mock.patch.object(
            equalizer, "linear_pass", lambda *key: linear_pass.linear_pass(*key).py_func
        ),
    ):
        return profile_stages(settings, samples)


def main(
    profile: str = "mobile", receiver: str | None = None, *, sample_count: int = 20_000_000
) -> None:
    settings = resolve(options={"profile": profile, "receiver": receiver})
    samples = faded_frames(settings, sample_count)
    spent = profile_stages(settings, samples)
    if fused := spent.pop("linear_pass", 0):
        # The profiler cannot see into a kernel. Its steps, called from Python, give their shares.
        apart = profile_unfused(settings, samples)
        whole = sum(apart[stage] for stage in FUSED)
        spent.update({stage: fused * apart[stage] / whole for stage in FUSED})
    for stage, time_us in (+spent).most_common():
        print(f"{stage:<18}{time_us:7.1f} µs a frame {time_us / spent.total():5.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
