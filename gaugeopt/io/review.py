"""What is said about any dataset, however it was read."""

from dataclasses import replace

from gaugeopt.io.dataset import Dataset, counted
from gaugeopt.io.gap_codes import gap_code_warnings
from gaugeopt.io.kinds import with_kinds_of_array
from gaugeopt.io.objects.arrays import finished_array
from gaugeopt.io.settings import ReadSettings


def reviewed(dataset: Dataset, settings: ReadSettings) -> Dataset:
    """With its kinds, a note on missing time steps, and warnings about likely codes for a gap."""
    listing = dataset.original and dataset.original.listing
    if not (listing and listing.columns):
        dataset = with_kinds_of_array(finished_array(dataset, settings), settings)
    notes = list(dataset.notes)
    if any(mode.coordinates is not None for mode in dataset.modes):
        from gaugeopt.io.labels.steps import count_missing_steps, time_mode

        time = time_mode(dataset.modes)
        if time is not None and (count := count_missing_steps(dataset.modes[time])):
            notes.append(
                f"{dataset.modes[time].name!r} skips {counted(count, 'time step')}, for which "
                f"there is no row. {settings.spell_switch('add_missing_steps')} adds such steps."
            )
    warnings = (*dataset.warnings, *gap_code_warnings(dataset, settings))
    return replace(dataset, notes=tuple(notes), warnings=warnings)
