"""What a sample remembers of each covariate, in order to read more of it the same way."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from archmx.calendars.labels import DAILY, DAY
from archmx.calendars.timing import EVENTS, VALUES, Overlap, Timing, describe
from archmx.errors import InputError
from archmx.wording import counted, listed

Levels: TypeAlias = Mapping[Hashable, tuple[str, ...]]  # by covariate; none for a numeric one
NEW_LEVEL = -1.0  # the code of a category that is not among a covariate's levels


@dataclass(frozen=True, eq=False)
class Source:
    """A user's covariate. A sample has one per column, so a categorical's dummies repeat it."""

    name: Hashable
    known: bool = False
    timing: Timing | None = None  # None if there are no dates, and rows go by their labels
    levels: tuple[str, ...] = ()
    level: int = 0  # the one that this column marks
    overlap: Overlap = field(default_factory=Overlap)
    # The values that a forecast or new rows may need, and when each was complete.
    ends: np.ndarray = field(default_factory=lambda: np.empty(0, "M8[us]"))
    values: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def column_name(self) -> Hashable:
        return f"{self.name}[{self.levels[self.level]}]" if self.level else self.name

    @property
    def is_plain(self) -> bool:
        """Whether each row simply sees the value that has its label."""
        timing = self.timing
        if timing is None:
            return True
        return timing.kind == VALUES and timing.has_period_of_y and not timing.delay

    @property
    def follows_rows(self) -> bool:
        """Whether it has had a value for each row of y, so that a day it skips is y's holiday."""
        timing = self.timing
        if timing is None or not self.overlap.has_every_row:
            return False
        is_faster = timing.schedule.period == DAILY and timing.calendar.gap > DAY
        return timing.on_grid or not is_faster

    @property
    def is_foreseen(self) -> bool:
        """Whether coming rows may see a value that is there already, as they do a monthly one."""
        if self.timing is None:
            return False
        return self.known or (self.timing.kind == VALUES and not self.overlap.has_every_row)

    def only(self, kept: slice | np.ndarray) -> "Source":
        return replace(self, ends=self.ends[kept], values=self.values[kept])

    def updated(self, ends: np.ndarray, values: np.ndarray) -> "Source":
        """With these values in place of its own over the time that they cover."""
        if not len(ends):
            return self
        before = self.only(self.ends < ends[0])
        after = self.only(self.ends > ends[-1])
        return replace(
            self,
            ends=np.concatenate([before.ends, ends, after.ends]),
            values=np.concatenate([before.values, values, after.values]),
        )

    def phrase(self, lag: int) -> str:
        carried = self.overlap.carried
        if self.timing is None or (self.is_plain and not carried):
            return "known in advance" if self.known else f"lag {lag}"
        words = describe(self.timing, self.known)
        if carried and not self.known:
            words += f", carried forward over {counted(carried, 'row')} of y"
        return words

    def columns(self) -> list["Source"]:
        """A source for each numeric column: for a categorical, each level but the first."""
        if not self.levels:
            return [self]
        return [replace(self, level=level) for level in range(1, len(self.levels))]

    def levels_among(self, codes: np.ndarray) -> tuple[str, ...]:
        if not self.levels:
            return ()
        return tuple(self.levels[int(code)] for code in np.unique(codes) if code >= 0)

    def with_levels(self, levels: tuple[str, ...]) -> "Source":
        recoded = replace(self, levels=levels)
        return replace(recoded, values=recoded.recode(self.values, self.levels))

    def recode(self, values: np.ndarray, levels: Sequence[str]) -> np.ndarray:
        """Positions in other `levels` as positions in this covariate's own, or NEW_LEVEL."""
        if levels and not self.levels:
            raise InputError(
                f"Covariate {self.name!r} holds text ({levels[0]!r}), and was numeric in the "
                "fit. Convert it to numbers."
            )
        if not self.levels:
            return values
        present = ~np.isnan(values)
        codes = values[present]
        if not levels:  # numbers, for categories that were numbers
            numbers, codes = np.unique(codes, return_inverse=True)
            levels = [self._level_name(number) for number in numbers]
        own = [self.levels.index(name) if name in self.levels else NEW_LEVEL for name in levels]
        recoded = np.full(len(values), np.nan)
        recoded[present] = np.where(codes < 0, NEW_LEVEL, np.take(own, codes.astype(int)))
        return recoded

    def read(self, values: np.ndarray, levels: Sequence[str]) -> np.ndarray:
        """New values of this covariate, coded as its own are."""
        if levels and self.timing and self.timing.kind == EVENTS:  # each is named, as "FOMC"
            return np.where(np.isnan(values), np.nan, 1.0)
        return self.recode(values, levels)

    def _level_name(self, number: float) -> str:
        whole = f"{number:.0f}"
        return whole if number % 1 == 0 and whole in self.levels else str(number)

    def check_levels(self, values: np.ndarray) -> None:
        if self.levels and (values < 0).any():
            raise InputError(f"{self.new_level()} Use one of those, or fit on rows that have it.")

    def check_flags(self, values: np.ndarray) -> None:
        other = values[(values != 0) & (values != 1) & ~np.isnan(values)]
        if self.timing and self.timing.kind != VALUES and len(other):
            raise InputError(f"{self.name!r} marks events with 0 or 1, and cannot be {other[0]:g}.")

    def new_level(self) -> str:
        return (
            f"Covariate {self.name!r} has a category that the fit never saw; it knows "
            f"{listed(map(repr, self.levels), 12)}."
        )


def distinct(sources: Sequence[Source]) -> list[Source]:
    """One source for each of the user's covariates."""
    return list({source.name: source for source in sources}.values())


def encode(sources: Sequence[Source], values: dict[Hashable, np.ndarray], rows: int) -> np.ndarray:
    """The numeric columns, from each covariate's values. A missing or new level gives NaN."""
    columns = np.empty((rows, len(sources)))
    for j, source in enumerate(sources):
        column = values[source.name]
        if source.levels:
            column = np.where(column >= 0, column == source.level, np.nan)
        columns[:, j] = column
    return columns
