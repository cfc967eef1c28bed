"""What an operation has to tell the user."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """`warnings` are about the input or the result. `changes` are what was changed in the user's scene."""

    warnings: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)

    def __add__(self, other: "Notes") -> "Notes":
        return Notes(self.warnings + other.warnings, self.changes + other.changes)

    @property
    def lines(self) -> list[str]:
        """The changes and then the warnings, as the public functions that return lines give them."""
        return self.changes + self.warnings
