"""A design that is stepped in the user's own loop."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._native import InputError


class Controller:
    """The law that `run` simulated, with its network and actuator, around a plant that is yours.

    It comes from `Result.controller` or `Design.controller`. With several loops, what `step` takes
    and returns, and `sent`, `lost` and `transmissions`, are lists with an entry per loop.
    """

    tick: float
    """The time between two ticks."""
    t: float | None
    """The time of the last step."""
    due: float
    """The time at which the law next needs a step. Until then the input stays as it is."""
    sent: Any
    """Whether the loop transmitted at the last step."""
    lost: Any
    """Whether that transmission was lost."""
    transmissions: Any
    """How many there were so far."""

    def __init__(self, law: _native.Law) -> None:
        self._law = law
        self.tick, self._duration, self._loops = law.extent()
        self.reset()

    def reset(self) -> None:
        """Goes back to before time 0. The network's losses and delays start again too."""
        self._running = self._law.start()
        self._counts = [0] * self._loops
        self._warned = False
        self.t, self.due = None, 0.0
        self._note([False] * self._loops, [False] * self._loops)

    def step(self, x: Any, t: float | None = None, *, setpoint: Any = None) -> Any:
        """Returns the input to apply from now on, as an array.

        `x` is what the sensor reads: the state, or the outputs if the loop has a `C`. `t` is the
        time, by default the next tick; it may not be later than `due`. A `setpoint` replaces the
        problem's from now on. A step that raises `InputError` changes nothing.
        """
        readings = [_vector(each, "x") for each in self._each(x, "x")]
        given = [] if setpoint is None else self._each(setpoint, "setpoint")
        setpoints = [None if each is None else _vector(each, "setpoint") for each in given]
        self.t, self.due, expired, loops = self._running.step(t, readings, setpoints)
        self._note([sent for _, sent, _ in loops], [lost for _, _, lost in loops])
        if expired and not self._warned:
            self._warned = True
            message = f"the law was planned up to t = {self._duration:g}, and reads x no more"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return self._bare([np.array(u) for u, _, _ in loops])

    def _note(self, sent: list[bool], lost: list[bool]) -> None:
        self._counts = [count + now for count, now in zip(self._counts, sent, strict=True)]
        self.sent, self.lost = self._bare(sent), self._bare(lost)
        self.transmissions = self._bare(self._counts.copy())

    def _bare(self, values: list[Any]) -> Any:
        return values[0] if self._loops == 1 else values

    def _each(self, values: Any, name: str) -> list[Any]:
        if self._loops == 1:
            return [values]
        if not np.iterable(values) or len(values := list(values)) != self._loops:
            raise InputError(f"{name} must be a list with an entry for each of {self._loops} loops")
        return list(values)

    def __reduce__(self) -> str:
        raise TypeError("a controller cannot be pickled or copied, but its design can")

    def __repr__(self) -> str:
        when = "before its first step" if self.t is None else f"at t = {self.t:g}"
        return f"<Controller {when}, due at {self.due:g}, transmissions {self.transmissions}>"


def _vector(values: ArrayLike, name: str) -> list[float]:
    """The numbers of a list, a row or a column. The engine checks their count and their size."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a list of numbers, but its entries differ") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, but is {values!r:.60}")
    if array.size not in (1, *array.shape):
        raise InputError(f"{name} must be a vector, but has the shape {array.shape}")
    numbers: list[float] = array.ravel().tolist()
    return numbers
