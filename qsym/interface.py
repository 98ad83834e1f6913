"""Keep the names that qsym's own packages share out of its users' sight."""

from typing import ClassVar


class Public:
    """A class that users meet. Its ``public`` members are promised to them, and no others are.

    `dir`, and so completion in an editor, lists just those.
    """

    public: ClassVar[tuple[str, ...]] = ()

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name.startswith("__")] + list(self.public)
