"""A volcano's emissions as a table."""

from plumewatch_alert.export.csv_files import table_csv
from plumewatch_alert.model.winds import EmissionDay, Emissions


def emissions_csv(emissions: Emissions) -> bytes:
    """One line for each day. A figure that is not known is empty, and never 0."""
    volcano = emissions.model_dump(include={"volcano", "volcano_number"})
    rows = (day.model_dump(mode="json") | volcano for day in emissions.days)
    return table_csv([*EmissionDay.model_fields, *volcano], rows)
