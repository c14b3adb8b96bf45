"""The indicators beside their peers, on one thread each, and their cost on long recordings."""

import math
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats
from scipy.io import loadmat
from threadpoolctl import threadpool_limits

from cm_core import dsp
from cm_core.indicators import (
    approximate_entropy,
    compute_indicators,
    instantaneous_spectral_entropy,
)
from cm_core.records import Waveform
from cm_core.simulate import Farm, Turbine, snapshots

RATE_HZ, RPM, SNAPSHOT = 12_800.0, 1800.0, 16_384


def main() -> None:
    os.environ["SSQ_PARALLEL"] = "0"
    recordings = dict(_recordings())
    with threadpool_limits(1):
        print("| work | recording | peer | peer, ms | windcm, ms | ratio | target | difference |")
        print("|---|---|---|--:|--:|--:|--:|--:|")
        for compare in (_approximate, _ise, _hampel, _everything):
            for name, x in recordings.items():
                print(compare(name, x), flush=True)
        print("\n| all default indicators | measured | target |\n|---|--:|--:|")
        for row in _scaling(next(iter(recordings.values()))):
            print("| {} | {} | {} |".format(*row), flush=True)


def _recordings() -> Iterator[tuple[str, np.ndarray]]:
    if not (folder := os.environ.get("WINDCM_DATA")):
        print("WINDCM_DATA is not set, so the recording is simulated.", file=sys.stderr)
        farm = Farm((Turbine("T"),), days=10, samples=128_000)
        running = (each.waveform for each in snapshots(farm, "T") if each.rpm and each.waveform)
        yield "simulated", next(running).samples
        return
    healthy = loadmat(Path(folder, "cwru", "97.mat"))["X097_DE_time"]
    yield "CWRU, healthy", healthy.ravel()
    damaged = loadmat(Path(folder, "mfpt", "OuterRaceFault_vload_1.mat"), simplify_cells=True)
    yield "MFPT, outer race", damaged["bearing"]["gs"]


def best_s(work: Callable[[], object], runs: int, clock: Callable = time.process_time) -> float:
    """The shortest of some runs, after one that warms caches and compiles."""
    work()
    best = math.inf
    for _ in range(runs):
        start = clock()
        work()
        best = min(best, clock() - start)
    return best


def _row(labels: str, theirs: Callable, ours: Callable, target: int, difference: float) -> str:
    peer_ms, own_ms = 1e3 * best_s(theirs, 5), 1e3 * best_s(ours, 25)
    figures = f"{peer_ms:.0f} | {own_ms:.1f} | {peer_ms / own_ms:.0f}× | {target}×"
    return f"| {labels} | {figures} | {difference:.0e} |"


def _approximate(name: str, x: np.ndarray) -> str:
    import antropy

    theirs = partial(antropy.app_entropy, x[:10_240], 5)
    ours = partial(approximate_entropy, x[:10_240], 5)
    labels = f"approximate entropy, 10,240 samples | {name} | antropy"
    return _row(labels, theirs, ours, 20, abs(theirs() - ours()))


def _ise(name: str, x: np.ndarray) -> str:
    theirs = partial(_peer_ise(), x[:SNAPSHOT])
    ours = partial(instantaneous_spectral_entropy, x[:SNAPSHOT], RATE_HZ)
    difference = np.abs(theirs() - ours())[SNAPSHOT // 8 : -SNAPSHOT // 8].max()
    return _row(f"ISE, 16,384 samples | {name} | ssqueezepy, NumPy", theirs, ours, 3, difference)


def _hampel(name: str, x: np.ndarray) -> str:
    theirs, ours = partial(_peer_hampel, x[:128_000]), partial(dsp.hampel, x[:128_000])
    difference = np.abs(theirs() - ours()[22:-22]).max()
    return _row(f"Hampel, 128,000 samples | {name} | NumPy", theirs, ours, 20, difference)


def _everything(name: str, x: np.ndarray) -> str:
    theirs = partial(_peer_indicators, x[:SNAPSHOT], _peer_ise())
    ours = partial(compute_indicators, Waveform(x[:SNAPSHOT], RATE_HZ), shaft_rpm=RPM)
    values = ours().values
    difference = max(abs((values[key] or math.inf) / value - 1) for key, value in theirs().items())
    labels = f"all default indicators, 16,384 samples | {name} | those, SciPy"
    return _row(labels, theirs, ours, 15, difference)


def _peer_ise() -> Callable[[np.ndarray], np.ndarray]:
    """In single precision, with the wavelets built once, as windcm has them."""
    from ssqueezepy import Wavelet, cwt

    wavelet = Wavelet(("gmw", {"beta": 40, "gamma": 3, "dtype": "float32"}))
    radians = 2 * np.pi * dsp.morse_frequencies(SNAPSHOT, RATE_HZ) / RATE_HZ
    scales = (40 / 3) ** (1 / 3) / radians

    def ise(x: np.ndarray) -> np.ndarray:
        transform, _ = cwt((x - x.mean()) / x.std(), wavelet, scales=scales, cache_wavelet=True)
        shares = np.abs(transform) ** 2
        shares /= shares.sum(axis=0)
        return -(shares * np.log10(shares + 1e-30)).sum(axis=0)

    return ise


def _peer_hampel(x: np.ndarray) -> np.ndarray:
    windows, inner = sliding_window_view(x, 45), x[22:-22]
    medians = np.median(windows, axis=1)
    mads = np.median(np.abs(windows - medians[:, None]), axis=1)
    return np.where(np.abs(inner - medians) > 3 * 1.4826 * mads, medians, inner)


def _peer_indicators(x: np.ndarray, ise: Callable) -> dict[str, float]:
    """Only the indicators that the peers offer, so they do less work than windcm does."""
    import antropy

    x = x - x.mean()
    window = x[: int(RATE_HZ)] - x[: int(RATE_HZ)].mean()
    frequencies, power = signal.periodogram(x, RATE_HZ)
    frames = np.abs(signal.stft(x, nperseg=128, noverlap=96, boundary=None)[2][1:-1]) ** 2
    mobility, complexity = antropy.hjorth_params(x)
    return {
        "rms": x.std(),
        "skewness": stats.skew(x),
        "kurtosis": stats.kurtosis(x, fisher=False),
        "hjorth_mobility": mobility,
        "hjorth_complexity": complexity,
        "frequency_centre": np.average(frequencies, weights=power),
        "approximate_entropy": antropy.app_entropy(window, 5),
        "svd_entropy": antropy.svd_entropy(window, 12),
        "spectral_entropy": antropy.spectral_entropy(window, RATE_HZ),
        "ise_mean": ise(x).mean(),
        "sk_mean": np.mean((frames**2).mean(axis=1) / frames.mean(axis=1) ** 2 - 2),
    }


def _scaling(x: np.ndarray) -> Iterator[tuple[str, str, str]]:
    def work(seconds: float) -> Callable[[], object]:
        waveform = Waveform(np.resize(x, round(seconds * RATE_HZ)), RATE_HZ)
        return partial(compute_indicators, waveform, shaft_rpm=RPM)

    def on_threads(count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(lambda job: job(), [work(1.28)] * 60))

    one, two = (best_s(partial(on_threads, count), 3, time.perf_counter) for count in (1, 2))
    yield "speed on two threads over one", f"{one / two:.2f}×", "≥ 1.6×"
    ratio = best_s(work(120), 2) / best_s(work(12), 5)
    yield "time for 120 s over that for 12 s", f"{ratio:.1f}×", "≤ 12×"
    for seconds, rate_hz, channels in ((120, RATE_HZ, 2), (6, 97_656.0, 1)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            megabytes = fresh.submit(_peak_mb, x, seconds, rate_hz, channels).result()
        label = f"memory above idle, {channels} × {seconds} s at {rate_hz:,.0f} Hz"
        yield label, f"{megabytes:.0f} MB", "≤ 500 MB"


def _peak_mb(x: np.ndarray, seconds: float, rate_hz: float, channels: int) -> float:
    """The recording itself counts. Its channels are worked on at once, each on its own thread."""
    process, done = psutil.Process(), threading.Event()
    readings = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.002):
            readings.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    waveforms = [Waveform(np.resize(x, round(seconds * rate_hz)), rate_hz) for _ in range(channels)]
    with ThreadPoolExecutor(channels) as pool:
        list(pool.map(partial(compute_indicators, shaft_rpm=RPM), waveforms))
    done.set()
    return (max(readings) - readings[0]) / 1e6


if __name__ == "__main__":
    main()
