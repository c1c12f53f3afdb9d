"""How the parts of an experiment are saved."""

from typing import ClassVar

from online_robust.state import State


class Stored:
    """Its state is the attributes that `stored` names, which may be `Stored` themselves.

    One that an earlier release did not store keeps the value that it was made with.
    """

    stored: ClassVar[tuple[str, ...]]

    def state(self) -> State:
        parts = {key: getattr(self, key) for key in self.stored}
        return {key: own.state() if isinstance(own, Stored) else own for key, own in parts.items()}

    def restore(self, state: State) -> None:
        for key in state.keys() & self.stored:
            if isinstance(part := getattr(self, key), Stored):
                part.restore(state[key])
            else:
                setattr(self, key, state[key])
