"""Correlation of one signal with several kernels, accurate entry by entry over hundreds of decades.

Short or sparse kernels are applied directly. Long ones go through the FFT, with both the signal and the
kernels cut into blocks, so that round-off is relative to what meets in a block and not to the largest entry
anywhere. A block whose round-off could still show is done again directly.
"""

import numpy as np
from scipy import fft

from app.numerics.arrays import Complexes, Floats, Integers
from app.numerics.jit import reordering_kernel

_UNROLL = 8
_CACHED = 1536
"""Entries of a direct sum that stay in the processor's first cache."""
# What an FFT costs, in the multiplications of a direct sum: by entry, by block of a kernel, and by call.
_FFT_ENTRY_COST, _FFT_PART_COST, _FFT_CALL_COST = 70, 15, 600_000
_MOST_CANCELLATION = 1e6


class Correlator:
    """out[r, i] = Σ_j kernels[r, j] × signal[i + first + j], with `first` ≤ 0.

    The signal continues with its first entry on the left, and with a given edge value on the right.
    `largest_block` bounds the stretch over which the signal may be taken to be of one size. Every
    `guarded`-th kernel, if that is given, is positive and is checked for round-off.
    """

    def __init__(
        self, kernels: Floats, first: int, size: int, *, largest_block: float = np.inf, guarded: int = 0
    ) -> None:
        rows = kernels.shape[0]
        self._left, self._size, self._guarded = -first, size, guarded
        tails = np.append(np.cumsum(kernels[:, ::-1], axis=1)[:, ::-1], np.zeros((rows, 1)), axis=1)
        self._beyond = np.ascontiguousarray(
            tails[:, np.minimum(size - first - np.arange(size), tails.shape[1] - 1)]
        )
        kernels = kernels[:, : size - first]
        width = kernels.shape[1]
        taps = np.flatnonzero(kernels.any(axis=0))
        filler = -taps.size % _UNROLL
        self._taps = np.append(taps, np.full(filler, width)).astype(np.int64)
        self._weights = np.ascontiguousarray(np.append(kernels[:, taps], np.zeros((rows, filler)), axis=1))
        self._out = np.empty((rows, size))
        block = 1 << int(np.log2(max(32, min(max(width / 3, 128), largest_block))))
        parts, blocks = -(-width // block), -(-size // block)
        fft_cost = _FFT_ENTRY_COST + _FFT_PART_COST * parts + _FFT_CALL_COST / (size * (guarded or rows))
        self._block = block if (1 - taps / (size - first)).sum() > fft_cost else 0
        if not self._block:
            self._padded = np.zeros(size - first + width + 1)
            return
        self._padded = np.zeros((blocks + parts + 1) * block)
        cut = np.pad(kernels, ((0, 0), (0, parts * block - width))).reshape(rows, parts, block)
        self._spectra = np.ascontiguousarray(fft.rfft(cut, 2 * block).conj())
        self._part_sizes = np.abs(cut[:: guarded or rows]).sum(axis=2)
        live = -(-(size - first) // block)
        self._windows = np.lib.stride_tricks.sliding_window_view(self._padded, 2 * block)[::block][:live]
        self._products = np.empty((rows, blocks, block + 1), complex)

    def __call__(self, signal: Floats, edge: float, floor: float = 0.0, rows: int | None = None) -> Floats:
        """The correlation with the first `rows` kernels, in a buffer that the next call reuses.

        Round-off in the guarded rows is kept small beside their own size plus `floor` × the signal.
        """
        size, out, block = self._size, self._out[:rows], self._block
        _place(signal, self._left, self._padded)
        direct = (self._padded, self._left + size, self._taps, self._weights, self._beyond, edge, out)
        if not block:
            for start in range(0, size, _CACHED):
                _correlate(*direct, start, min(start + _CACHED, size))
            return out
        _multiply(fft.rfft(self._windows), self._spectra, self._products[:rows])
        _assemble(fft.irfft(self._products[:rows], 2 * block), self._beyond, edge, out)
        if self._guarded:
            for start, stop in self._doubtful(out[:: self._guarded] + floor * signal):
                _correlate(*direct, start, min(stop, size))
        return out

    def _doubtful(self, scales: Floats) -> list[list[int]]:
        """The ends of each run of blocks in which the FFT summed terms far larger than its result."""
        starts = np.arange(0, self._size, self._block)
        peaks = np.abs(self._padded).reshape(-1, self._block).max(axis=1)
        peaks = np.maximum(peaks[:-1], peaks[1:])
        summed = np.array(
            [np.correlate(peaks, sizes)[: starts.size] for sizes in self._part_sizes[: len(scales)]]
        )
        least = np.minimum.reduceat(scales, starts, axis=1)
        doubtful = (summed / _MOST_CANCELLATION > least).any(axis=0)
        turns = np.flatnonzero(np.diff(doubtful, prepend=False, append=False))
        return (self._block * turns).reshape(-1, 2).tolist()


@reordering_kernel
def _place(signal: Floats, left: int, padded: Floats) -> None:
    inside = padded[left:]
    for i in range(left):
        padded[i] = signal[0]
    for i in range(signal.size):
        inside[i] = signal[i]


@reordering_kernel
def _correlate(
    padded: Floats,
    live: int,
    taps: Integers,
    weights: Floats,
    beyond: Floats,
    edge: float,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    for row in range(out.shape[0]):
        total, outside = out[row, start:stop], beyond[row, start:stop]
        for i in range(stop - start):
            total[i] = edge * outside[i]
        for k in range(0, taps.size, _UNROLL):
            w = weights[row]
            w0, w1, w2, w3 = w[k], w[k + 1], w[k + 2], w[k + 3]
            w4, w5, w6, w7 = w[k + 4], w[k + 5], w[k + 6], w[k + 7]
            s0, s1 = padded[start + taps[k] :], padded[start + taps[k + 1] :]
            s2, s3 = padded[start + taps[k + 2] :], padded[start + taps[k + 3] :]
            s4, s5 = padded[start + taps[k + 4] :], padded[start + taps[k + 5] :]
            s6, s7 = padded[start + taps[k + 6] :], padded[start + taps[k + 7] :]
            for i in range(min(stop, live - taps[k]) - start):
                total[i] += (
                    w0 * s0[i] + w1 * s1[i] + w2 * s2[i] + w3 * s3[i]
                    + w4 * s4[i] + w5 * s5[i] + w6 * s6[i] + w7 * s7[i]
                )  # fmt: skip


@reordering_kernel
def _multiply(windows: Complexes, spectra: Complexes, products: Complexes) -> None:
    for row in range(products.shape[0]):
        for block in range(products.shape[1]):
            for i in range(products.shape[2]):
                products[row, block, i] = windows[block, i] * spectra[row, 0, i]
            for part in range(1, min(spectra.shape[1], windows.shape[0] - block)):
                for i in range(products.shape[2]):
                    products[row, block, i] += windows[block + part, i] * spectra[row, part, i]


@reordering_kernel
def _assemble(blocks: Floats, beyond: Floats, edge: float, out: Floats) -> None:
    length = blocks.shape[2] // 2
    for row in range(out.shape[0]):
        for block in range(blocks.shape[1]):
            total, outside = out[row, block * length :], beyond[row, block * length :]
            for i in range(min(length, total.size)):
                total[i] = blocks[row, block, i] + edge * outside[i]
