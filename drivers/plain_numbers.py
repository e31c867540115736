"""The readings of a poll in which every point gave a number, as most do."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from drivers.results import Reading


@dataclass(frozen=True, slots=True, eq=False)
class Numbers(Mapping[str, Reading]):
    """Each `Reading` is made only for whoever wants one."""

    numbers: dict[str, float]
    units: dict[str, str]

    def __getitem__(self, point: str) -> Reading:
        return Reading(self.numbers[point], self.units[point])

    def __iter__(self) -> Iterator[str]:
        return iter(self.numbers)

    def __len__(self) -> int:
        return len(self.numbers)
