"""How often a random forest names the right class, by each way of splitting the examples."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from numpy.typing import NDArray
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.model_selection import GroupKFold, StratifiedKFold, StratifiedShuffleSplit

Split = tuple[NDArray[np.intp], NDArray[np.intp]]

FOLDS = 5
TEST_SHARE = 0.3
# Beyond this many recordings of a class, or values of a column, several are held out at a time.
MOST_GROUP_FOLDS = 10


@dataclass(frozen=True)
class ForestSettings:
    """The defaults are those of Sandoval et al. 2021. A `depth` of None sets no limit."""

    trees: int = 100
    depth: int | None = 3
    extra_trees: bool = False
    """Draw each threshold at random, which makes a forest lean less on exact levels."""
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The outcome of one way of splitting."""

    confusion: pd.DataFrame
    """Examples by true class (rows) and named class, over all splits."""
    by_split: tuple[float, ...]
    untested: tuple[str, ...]
    """Classes that some split held out entirely. That split does not score them."""

    @property
    def share(self) -> float | None:
        counts = self.confusion.to_numpy()
        return float(counts.trace() / counts.sum()) if counts.any() else None

    @property
    def by_class(self) -> pd.Series:
        """The share of each tested class's examples that was named right."""
        return (np.diag(self.confusion) / self.confusion.sum(axis="columns")).dropna()

    @property
    def balanced(self) -> float | None:
        """With every class counting the same, however rare."""
        return None if self.share is None else float(self.by_class.mean())

    @property
    def no_skill(self) -> float | None:
        """The share that always naming the commonest class would get."""
        counts = self.confusion.sum(axis="columns")
        return None if self.share is None else float(counts.max() / counts.sum())

    @property
    def spread(self) -> float | None:
        return float(np.std(self.by_split, ddof=1)) if len(self.by_split) > 1 else None


def fit(x: NDArray, labels: NDArray, settings: ForestSettings, offset: int = 0) -> Any:
    kind = ExtraTreesClassifier if settings.extra_trees else RandomForestClassifier
    forest = kind(settings.trees, max_depth=settings.depth, random_state=settings.seed + offset)
    # Checking its own parameters again for each tree is much of the cost of a small forest.
    with sklearn.config_context(skip_parameter_validation=True):
        return forest.fit(x, labels)


def timed_fit(x: NDArray, labels: NDArray, settings: ForestSettings) -> tuple[Any, float]:
    """A forest, and the processor seconds that it took."""
    start = time.thread_time()
    return fit(x, labels, settings), time.thread_time() - start


def measure(
    x: NDArray, labels: NDArray, splits: Iterable[Split], settings: ForestSettings
) -> Accuracy:
    """Train and test a new forest on each split."""
    classes, codes = np.unique(labels, return_inverse=True)
    counts = np.zeros((classes.size, classes.size), dtype=int)
    shares, untested = [], set()
    for number, (train, test) in enumerate(splits):
        seen = np.unique(codes[train])
        # A forest that knows one class is right about it for nothing.
        fair = np.isin(codes[test], seen) & (seen.size > 1)
        untested |= set(labels[test[~fair]])
        if fair.any():
            test = test[fair]
            named = fit(x[train], codes[train], settings, number).predict(x[test])
            np.add.at(counts, (codes[test], named), 1)
            shares.append(float(np.mean(named == codes[test])))
    return Accuracy(pd.DataFrame(counts, classes, classes), tuple(shares), tuple(sorted(untested)))


def repeated_hold_out(labels: NDArray, repeats: int, seed: int) -> Iterator[Split]:
    """Stratified 70/30 splits at random. A recording's examples fall on both sides."""
    splitter = StratifiedShuffleSplit(repeats, test_size=TEST_SHARE, random_state=seed)
    return splitter.split(labels, labels)


def five_fold(labels: NDArray, seed: int) -> Iterator[Split]:
    yield from StratifiedKFold(FOLDS, shuffle=True, random_state=seed).split(labels, labels)


def by_recording(recordings: NDArray, labels: NDArray, seed: int) -> Iterator[Split]:
    """Each class's recordings are dealt over the folds.

    Holding out one at a time would leave its class the rarest, and so turn the forest against it.
    """
    classes = pd.Series(labels).groupby(recordings).first().sample(frac=1, random_state=seed)
    counts = classes.value_counts()
    folds = min([MOST_GROUP_FOLDS, *counts[counts > 1]])
    dealt = (classes.groupby(classes).cumcount() % folds).loc[recordings].to_numpy()
    for fold in np.unique(dealt):
        yield np.flatnonzero(dealt != fold), np.flatnonzero(dealt == fold)


def held_out(groups: NDArray, seed: int) -> Iterator[Split]:
    """Each group, such as a load or a size of damage, is tested by a forest that saw none of it."""
    count = np.unique(groups).size
    if count > 1:
        folds = GroupKFold(min(count, MOST_GROUP_FOLDS), shuffle=True, random_state=seed)
        yield from folds.split(groups, groups=groups)
