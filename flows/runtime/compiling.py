"""The first run after an install compiles the hot loops: once, and beside its other start-up.

Left to themselves, they would be compiled on first use, in silence, by every process of the run.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from cm_core.dsp import compiled
from cm_core.pipeline import rehearsal
from cm_core.store.files import digest, stamp
from flows.terminal import progress, tell
from tasks.processes import call_apart, stop_processes


@contextmanager
def compiling() -> Iterator[None]:
    """If the loops are not compiled yet, do it while the block runs, and wait at its end."""
    folder = compiled.cache_folder()
    sign = folder and Path(folder, f"compiled-{_installed()}")
    if not sign or sign.exists():
        yield
        return
    tell("The first run after an install compiles its numerical code, which takes some seconds.")
    jobs = (rehearsal.rehearse_indicators, _the_rest)
    with ThreadPoolExecutor(len(jobs)) as pool:
        try:
            started = [pool.submit(_once, job, sign) for job in jobs]
            yield
            # If the disk is full, the run goes on and compiles what it needs.
            with progress("Compiling"), suppress(OSError):
                for each in started:
                    each.result()
                sign.touch()
        finally:
            stop_processes()


def compile_once() -> None:
    """The same for a command that has nothing to do meanwhile."""
    with compiling():
        pass


def _the_rest() -> None:
    rehearsal.rehearse_scoring()
    rehearsal.rehearse_diagnosis()


def _once(job: Callable[[], None], sign: Path) -> None:
    """A run of another fleet may be at the same job, and this one then finds its code."""
    with FileLock(sign.with_name(f"{job.__name__}.lock")):
        call_apart(job)


def _installed() -> str:
    """A text that changes with whatever makes the kept machine code useless."""
    return digest(compiled.target(), [stamp(Path(source)) for source in compiled.sources()])
