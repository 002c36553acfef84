"""The result of one of the doctor's checks."""

from dataclasses import dataclass, field
from typing import Literal, Self

from vsense.support.advisory import Advisory

Severity = Literal["ok", "warn", "fail", "skip"]


@dataclass(frozen=True)
class Finding:
    """`fail`: the daemon cannot work. `warn`: it can, but worse. `skip`: not checked."""

    check: str
    status: Severity
    text: str
    remedy: str = ""
    mend: str = field(default="", repr=False)  # the released name of `remedy`, also in `--json`

    def __post_init__(self) -> None:
        for name in ("remedy", "mend"):
            object.__setattr__(self, name, self.remedy or self.mend)

    @classmethod
    def of(cls, check: str, status: Severity, warning: str) -> Self:
        if isinstance(warning, Advisory):
            return cls(check, status, warning.cause, warning.remedy)
        return cls(check, status, warning)
