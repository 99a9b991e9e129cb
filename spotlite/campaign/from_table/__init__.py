"""Drafts a config from a table of earlier experiments, for the user to check.

1. `columns` finds the table in a file, with no space to go by.
2. `results` chooses the result columns and their directions, and tells which rows are trials.
3. `left_out` tells which columns are no settings, such as ids, dates and notes.
4. `variables` infers a variable from each other column.
5. `units` reads their units from a second header row.

`draft` runs these steps, and `config_text` writes the draft as TOML or YAML.
"""

from spotlite.campaign.from_table.config_text import as_config, remarks
from spotlite.campaign.from_table.draft import Draft, draft_from

__all__ = ["Draft", "as_config", "draft_from", "remarks"]
