"""The help of the commands on clips, with their many options under headings."""

import click

_SECTIONS = {
    "Verdict and gate": "fail_on fail_on_loss floor accept decide_by scope calibration anchor",
    "Output": "verbose as_json report junit markdown csv_path window",
    "Metrics": "metrics vmaf_engine vmaf_model subsample score_size scaler stretch",
    "Pairing frames": "align follow by_time shortest max_shift max_offset region frame_range block",
    "Reading clips": (
        "frames size pixel_format fps crop skip stream range transfer matrix chroma_location allow_damaged "
        "no_film_grain"
    ),
    "Speed": "backend threads nvdec jobs clips_per_job scheduler",
    "Server": "server server_paths token_file tls tls_ca tls_cert tls_key allow_insecure timeout busy_wait retry_wait",
}
_SECTION_OF = {name: title for title, names in _SECTIONS.items() for name in names.split()}
_FIRST = "Options"


class SectionedCommand(click.Command):
    """An option that no section lists stands under the first heading."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records: dict[str, list[tuple[str, str]]] = {title: [] for title in (_FIRST, *_SECTIONS)}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                records[_SECTION_OF.get(parameter.name or "", _FIRST)].append(record)
        for title, listed in records.items():
            if listed:
                with formatter.section(title):
                    formatter.write_dl(listed)
