# %% [markdown]
# # From bits to soft bits
#
# Run this as a script, which writes `bits-to-soft-bits.png`, or cell by cell in an editor or in
# Jupyter. It follows twenty frames through a channel that moves at a quarter of a carrier spacing.

# %%
import matplotlib.pyplot as plt
import numpy as np

import hilbench

figure, plots = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained")

# %% [markdown]
# ## 1. Bits become a grid, and the grid becomes samples

# %%
modem = hilbench.Modem(profile="mobile", modulation="16qam")
payloads = np.random.default_rng(0).integers(256, size=(20, modem.payload_bytes), dtype=np.uint8)
sent = modem.transmit(payloads=payloads)

grid = modem.grid
axes = {"xlabel": "Carrier", "ylabel": "Block"}
edges = grid.carrier_numbers[0] - 0.5, grid.carrier_numbers[-1] + 0.5, grid.blocks - 0.5, -0.5
picture = {"aspect": "auto", "extent": edges, "interpolation": "nearest"}
plots[0, 0].imshow(grid.data + 2 * grid.is_pilot, cmap="Greys", **picture)
plots[0, 0].set(title="The grid: pilots black, data grey", **axes)

# %% [markdown]
# ## 2. The channel fades, and the receiver estimates it from the pilots

# %%
channel = hilbench.Emulator(channel="eva", doppler_hz=1920, snr_db=25, seed=1)
got = modem.receive(np.hstack([channel.process(sent.samples), channel.flush()]))
true = modem.true_channel(channel, got)

image = plots[0, 1].imshow(20 * np.log10(abs(true[0, 0, 0])), vmin=-20, vmax=6, **picture)
plots[0, 1].set(title="The true channel of the first frame", **axes)
figure.colorbar(image, label="Gain (dB)")

in_band = grid.occupied()
for name, response in ("True", true), ("Estimated", got.channel):
    first_block = abs(response[0, 0, 0, 0, in_band])
    plots[0, 2].plot(grid.carrier_numbers[in_band], 20 * np.log10(first_block), label=name)
plots[0, 2].set(title="The channel in its first block", xlabel="Carrier", ylabel="Gain (dB)")
plots[0, 2].legend()

# %% [markdown]
# ## 3. The equalizer undoes the fading, and the leakage between carriers

# %%
divided = got.spectra[:, 0][:, grid.data] / got.channel[:, 0, 0][:, grid.data]
for plot, title, symbols in (
    (plots[1, 0], "Divided by the channel", divided),
    (plots[1, 1], "Through the band equalizer", got.symbols),
):
    plot.plot(symbols[:4].real.ravel(), symbols[:4].imag.ravel(), ".", markersize=1.5)
    plot.set(title=title, xlabel="I", ylabel="Q", xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect=1)

# %% [markdown]
# ## 4. Each symbol and its variance give soft bits
#
# A frame may be lost, so the numbers of those that arrived pick the rows of what was sent.

# %%
bits = sent.bits[got.numbers]
for value in 0, 1:
    bins = np.linspace(-60, 60, 121)
    plots[1, 2].hist(
        got.llrs[bits == value], bins, log=True, alpha=0.6, label=f"A {value} was sent"
    )
plots[1, 2].set(title="Soft bits", xlabel="Log-likelihood ratio", ylabel="Bits")
plots[1, 2].legend(loc="lower right")
figure.savefig("bits-to-soft-bits.png", dpi=80)

errors = abs(got.symbols - sent.symbols[got.numbers]) ** 2
print(f"{len(got)} of {len(payloads)} frames arrived.")
print(f"{np.sum((got.llrs < 0) != bits):,} of {bits.size:,} soft bits have the wrong sign.")
print(f"The symbols' errors are {np.mean(errors / got.variances):.2f} times their variances.")
