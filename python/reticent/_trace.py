"""The trace of one loop."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Trace(Mapping[str, Array]):
    """The columns of `trace-N.csv` by name, and the main ones as attributes.

    A row holds the state at `t`, and the input and the disturbance from `t` to the next row.
    """

    t: Array
    """The times."""
    x: Array
    """The states, with a row per time."""
    u: Array
    """The inputs that were applied, likewise."""
    w: Array
    """The disturbances, likewise."""
    sent: NDArray[np.bool_]
    """Whether the loop transmitted."""
    lost: NDArray[np.bool_]
    """Whether that transmission was lost."""

    def __init__(self, columns: list[str], numbers: bytearray) -> None:
        table = np.frombuffer(numbers).reshape(-1, len(columns))
        self._columns = dict(zip(columns, table.T, strict=True))
        self.t = self["t"]
        self.sent, self.lost = self["sent"] != 0, self["lost"] != 0
        letters = [re.sub(r"\d+", "", name) for name in columns[: columns.index("sent")]]
        ends = np.cumsum([letters.count(letter) for letter in "txuw"])
        self.x, self.u, self.w = np.hsplit(table, ends)[1:4]

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trace) or list(self) != list(other):
            return False
        return all(np.array_equal(self[name], other[name], equal_nan=True) for name in self)

    def __repr__(self) -> str:
        return f"<Trace of {len(self.t)} rows: {', '.join(self)}>"
