"""Show a command's flags in groups, with those that most jobs need first."""

import click

_OF_SCHEMES = "Options of the schemes that are named in brackets"
_GROUPS = {
    "Common options": "target output scheme source_mask target_mask no_masks surface bounds "
    "variable dry_run overwrite format help",
    "The output": "output_dir compress dtype title no_history",
    "If a file does not say, or says wrongly": "treat source_frame source_positions source_crs "
    "target_positions target_crs region_name",
    "Missing data, and targets with no source": "mdtol fallback max_distance extrapolation_mode",
    "Reusing weights, and speed": "weights cache_dir num_threads",
}


class GroupedCommand(click.Command):
    """A command that takes the schemes' flags."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write each group under its title."""
        records = {str(each.name): each.get_help_record(ctx) for each in self.get_params(ctx)}
        left = {name: record for name, record in records.items() if record}
        for title, names in (*_GROUPS.items(), (_OF_SCHEMES, " ".join(left))):
            if rows := [left.pop(name) for name in names.split() if name in left]:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=26)
