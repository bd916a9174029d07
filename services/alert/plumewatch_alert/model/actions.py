"""What an operator does to an event, as it is asked for and as the journal keeps it."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, StringConstraints, model_validator

from plumewatch_alert.model.alerts import SourceCandidate
from plumewatch_alert.model.estimates import AshStatus, Confidence

ActionName = Literal[
    "acknowledge", "note", "set_source", "set_ash", "set_height", "dismiss", "reopen", "undo"
]
HIGHEST_KM = 60.0
_NEEDS = {
    "note": "text",
    "set_source": "volcano_number",
    "set_ash": "ash_status",
    "set_height": "height_km",
}


class ActionRequest(BaseModel):
    """An action and who takes it. `text` may go with any."""

    action: ActionName
    by: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
    text: Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)] | None = None
    volcano_number: int | None = Field(None, ge=1, le=10**9)
    ash_status: AshStatus | None = None
    height_km: float | None = Field(None, gt=0, le=HIGHEST_KM, description="above sea level")
    undoes: str | None = Field(None, max_length=100, description="an action's id; else the last")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (needed := _NEEDS.get(self.action)) and not getattr(self, needed):
            raise ValueError(f"{self.action} needs {needed}")
        return self


class Peak(BaseModel):
    """The most that some overpasses measured. What is unknown counts as 0."""

    so2_mass_kt: float
    height_km: float
    ash_status: AshStatus
    confidence: Confidence


class Scope(BaseModel):
    """What the operator had before them, which is all that their action can speak for."""

    events: list[str]  # the event's ids
    granules: list[str]  # of its recent overpasses
    time: datetime  # of the latest
    recent: Peak
    ever: Peak


class Action(ActionRequest):
    """An action that was taken. It never changes; `undone` and `words` are set for display."""

    format_version: Literal[1] = 1
    id: str
    event: str
    time: datetime
    scope: Scope
    source: SourceCandidate | None = None  # the volcano of `volcano_number`
    undone: bool = False
    words: str = ""
