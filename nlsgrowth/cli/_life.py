"""The command life-history."""

from types import SimpleNamespace
from typing import Any

import nlsgrowth as ng
from nlsgrowth.cli._input import ends_of, read
from nlsgrowth.cli._mortality import max_age_of
from nlsgrowth.cli._output import as_csv, output_of
from nlsgrowth.data._ices import lengths_in_centimetres
from nlsgrowth.life._life_history import life_report
from nlsgrowth.life._roles import MEANINGS, find_roles

_AS_GIVEN = ("unassigned", "width", "length_unit", "time_unit", "alpha")


def run_life_history(given: SimpleNamespace) -> None:
    """Run the command."""
    with output_of(given) as output:
        options: dict[str, Any] = {
            role: False if named in ("none", ["none"]) else named or None
            for role in MEANINGS
            for named in [getattr(given, role)]
        }
        ages = [options["age"]] if options["age"] else []
        table = read(given, ages, options["by"] or (), plus_groups=True, whole=True)
        used = [name for names in find_roles(table.frame, options)[0].values() for name in names]
        output.notes += [*table.notes, *table.cautions, *table.remarks_on(used)]
        output.methods += lengths_in_centimetres(table.frame)
        output.notes += output.methods
        for name in ("mature_stages", "immature_stages"):
            if (stages := getattr(given, name)) is not None:
                options[name] = [each.strip() for each in stages.split(",")]
        if given.catch_ages is not None:
            options["catch_ages"] = ends_of("--catch-ages", given.catch_ages, "FIRST:LAST")
        options |= {name: getattr(given, name) for name in _AS_GIVEN}
        story = ng.life_history(table.frame, max_age=max_age_of(given.max_age), **options)
        output.texts.append(story)
        output.record = {
            "columns": story.columns,
            "table": story.table,
            "at_age": story.at_age,
            "findings": story.findings,
        }
        output.write(given.table, lambda: as_csv(story.table))
        output.write(given.at_age, lambda: as_csv(story.at_age))
        output.write(given.report, lambda: life_report(story, given.report, output.request()))
