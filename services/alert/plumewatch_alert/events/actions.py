"""What operators' actions do to an event and its alerts. The measured values are never lost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from plumewatch_alert.detection.geojson import figures
from plumewatch_alert.events.figures import (
    ESCALATING_MASS_FACTOR,
    HEIGHT_STEP_KM,
    QUIET,
    WINDOW,
    above_routine,
    ash_level,
    mass_of,
)
from plumewatch_alert.events.history import name_source
from plumewatch_alert.model.actions import Action, ActionName, Peak, Scope
from plumewatch_alert.model.alerts import Alert, SourceCandidate
from plumewatch_alert.model.estimates import ASH_RANK, AshStatus, flight_level
from plumewatch_alert.model.events import EventRecord, Overpass
from plumewatch_alert.text.descriptions import action_words
from plumewatch_alert.text.winds import OTHER_HEIGHT

BEYOND_TABLE_KM = 1.0  # further from the heights that have a mass, the nearest is not good enough
_ASH = {"indicated": True, "possible": True, "none": False, "unknown": None}


def _exceeds(seen: Overpass, peak: Peak) -> bool:
    measured = seen.measured or seen
    rise_km = (measured.height_km or 0.0) - peak.height_km
    return (
        0 < mass_of(measured) >= ESCALATING_MASS_FACTOR * peak.so2_mass_kt
        or ash_level(measured) > ASH_RANK[peak.ash_status]
        or (measured.height_source != "assumed" and rise_km >= HEIGHT_STEP_KM)
        or seen.confidence == "high" != peak.confidence
    )


def _has_escalated(scope: Scope, overpasses: Sequence[Overpass]) -> bool:
    """Whether there is now clearly more than the operator saw, or it is still there days later."""
    return any(
        seen.time - scope.time > QUIET
        or _exceeds(seen, scope.recent if scope.time - seen.time <= WINDOW else scope.ever)
        for seen in above_routine(overpasses)
    )


def _masses_kt(alert: Alert, *heights_km: float) -> list[float]:
    """The mass at other heights. Its inverse goes with the sensitivity, which is near linear."""
    table_km, table_kt = np.transpose(alert.so2_mass_by_height)
    return [1 / float(inverse) for inverse in np.interp(heights_km, table_km, 1 / table_kt)]


def _set_height(alert: Alert, height_km: float) -> None:
    """Put the plume at a height, and scale its mass as its table of mass against height does."""
    table, old_km, old_kt = alert.so2_mass_by_height, alert.height_km, alert.so2_mass_kt
    alert.height_km, alert.flight_level = height_km, flight_level(height_km)
    alert.height_source, alert.height_range_km = "assumed", None
    alert.caveats = [caveat for caveat in alert.caveats if caveat != "height_assumed"]
    if (winds := alert.winds) and (winds.motion or winds.forecasts):
        alert.winds = winds.model_copy(update={"lacking": [*winds.lacking, OTHER_HEIGHT]})
    if old_kt is None or old_km is None:
        return
    if (
        not table
        or not table[0][0] - BEYOND_TABLE_KM <= height_km <= table[-1][0] + BEYOND_TABLE_KM
    ):
        alert.caveats.append("other_height")
    if table and all(mass_kt > 0 for _, mass_kt in table):
        before_kt, after_kt = _masses_kt(alert, old_km, height_km)
        alert.so2_mass_kt = figures(old_kt * after_kt / before_kt)
        # Much of a range was doubt about the height. What stays true is that SO2 may be hidden.
        low_kt, high_kt = alert.so2_mass_range_kt or (0.0, 0.0)
        at_least = (figures(low_kt * after_kt / before_kt) or 0.0, None)
        alert.so2_mass_range_kt = at_least if high_kt is None else None


@dataclass(frozen=True)
class Actions:
    """An event's actions, oldest first, those of the events that merged into it included.

    `restarted` says whether a vent has started again since an operator saw the event.
    """

    taken: Sequence[Action]
    restarted: Callable[[Scope], bool]

    def shown(self) -> list[Action]:
        """All of them, each with its words and whether it was undone."""
        by_id = {action.id: action for action in self.taken}
        undone = {action.undoes for action in self.taken if action.action == "undo"}
        return [
            action.model_copy(
                update={
                    "undone": action.id in undone,
                    "words": action_words(action, by_id.get(action.undoes or "")),
                }
            )
            for action in self.taken
        ]

    def standing(self, *names: ActionName) -> list[Action]:
        """Those of these names that have not been undone."""
        undone = {action.undoes for action in self.taken if action.action == "undo"}
        return [one for one in self.taken if one.action in names and one.id not in undone]

    def source(self) -> SourceCandidate | None:
        """The volcano that was set last."""
        return next((action.source for action in self.standing("set_source")[::-1]), None)

    def _ash_for(self, alert: Alert) -> AshStatus | None:
        actions = self.standing("set_ash")[::-1]
        return next(
            (one.ash_status for one in actions if alert.granule in one.scope.granules), None
        )

    def _height_for(self, alert: Alert) -> float | None:
        """A height holds for what was seen, and for the next hours' plumes that measure none."""
        for action in self.standing("set_height")[::-1]:
            soon = alert.time and timedelta() <= alert.time - action.scope.time <= WINDOW
            if alert.granule in action.scope.granules or (
                soon and alert.height_source == "assumed"
            ):
                return action.height_km
        return None

    def correct(self, alert: Alert) -> None:
        """Override an alert's source, ash and height, where an operator has set them."""
        if source := self.source():
            alert.source_overridden, alert.measured_volcano = True, alert.volcano
            alert.source_confidence, alert.rivals = "high", []
            name_source(alert, source)
        ash_status, height_km = self._ash_for(alert), self._height_for(alert)
        if ash_status or height_km:
            alert.measured, alert.overrides = alert.estimates(), []
        if ash_status:
            alert.ash, alert.ash_status = _ASH[ash_status], ash_status
            alert.overrides.append("ash")
        if height_km:
            _set_height(alert, height_km)
            alert.overrides.append("height")

    def _holds(self, verdicts: Sequence[Action], record: EventRecord) -> bool:
        """A verdict lapses on an escalation, a restart, or a merge with an event that had none."""
        judged = {event for verdict in verdicts for event in verdict.scope.events}
        return judged >= {record.id, *record.aliases} and not all(
            _has_escalated(verdict.scope, record.overpasses) or self.restarted(verdict.scope)
            for verdict in verdicts
        )

    def is_dismissed(self, record: EventRecord) -> bool:
        """Whether the event is dismissed."""
        dismissals: list[Action] = []
        for action in self.standing("dismiss", "reopen"):
            dismissals = [*dismissals, action] if action.action == "dismiss" else []
        return self._holds(dismissals, record)

    def is_acknowledged(self, record: EventRecord) -> bool:
        """Whether the event, as it is now, is acknowledged."""
        return self._holds(self.standing("acknowledge"), record)
