"""The progress bar."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Report = Callable[[float], object]


class _Bar(AbstractContextManager[Report]):
    """`contextmanager` would set an attribute of the user's exception, which may be frozen."""

    def __init__(self, total: int, unit: str) -> None:
        try:
            from tqdm.auto import tqdm
        except ImportError as error:
            raise ImportError(
                "progress=True needs tqdm: install it, or differint-fast's 'progress' extra"
            ) from error
        self.bar = tqdm(total=total, unit=unit)

    def __enter__(self) -> Report:
        return lambda position: self.bar.update(int(position) - self.bar.n)

    def __exit__(self, *_: object) -> None:
        self.bar.close()


def progress_bar(wanted: bool, total: int, unit: str) -> AbstractContextManager[Report]:
    """Give a function that takes the position so far."""
    return _Bar(total, unit) if wanted else nullcontext(float)
