"""`rescan`, `streams import` and `streams audio`: a station's past."""

from dataclasses import asdict
from typing import Any

import click

from api.cli.inputs import find_files, source_of
from api.cli.options import audio_track_option, examples, json_option, target_options
from api.cli.period import period_options
from api.cli.phrases import clock, counted, size
from api.cli.target import Target
from api.cli.terminal import explain, note, print_json, print_line, progress_bar, warn
from fingerprint import AudioError, InvalidArgumentError, LimitError

_ID = click.IntRange(min=1)
output_option = click.option(
    "-o", "--output", metavar="FILE|-", required=True, help="Where to write the MP3 or AAC."
)


@click.command(
    epilog=examples("quadprint rescan 42", "quadprint rescan 42 43 --from 2025-03-01 --stream 2")
)
@click.argument("file_ids", metavar="[FILE_ID]...", type=_ID, nargs=-1)
@click.option(
    "--stream", "streams", metavar="ID", type=_ID, multiple=True, help="Only this station."
)
@period_options
@target_options
@json_option
def rescan(
    file_ids: tuple[int, ...],
    streams: tuple[int, ...],
    target: Target,
    as_json: bool,
    **period: Any,
) -> None:
    """Find the past plays of tracks in the archive.

    By default this takes all tracks, all stations and all that the archive has. Each play joins the
    history once, so it is safe to interrupt and to repeat.
    """
    with target.past() as past, progress_bar("Rescanning") as progress:
        found = past.rescan(file_ids or None, streams=streams or None, progress=progress, **period)
    if as_json:
        print_json(asdict(found))
        return
    plays = counted(found.plays_found, "play")
    print_line(f"Found {plays} in {found.hours:,.1f} hours, and added {found.plays_added:,}.")
    warn(found.warnings)


@click.command(
    "import",
    epilog=examples(
        "quadprint streams import 1 logger/ --timezone Europe/Paris",
        "quadprint streams import 1 show.mp3 --started-at 2025-03-01T18:00+01:00",
    ),
)
@click.argument("stream_id", metavar="ID", type=_ID)
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--started-at", metavar="WHEN", help="When one file began.  [default: by its name]")
@click.option("--timezone", metavar="ZONE", help="The zone of times that have no offset.")
@click.option("--pattern", metavar="FORMAT", help="How to read the names, as in %d-%m-%Y_%H.")
@audio_track_option
@target_options
@json_option
def import_recordings(
    stream_id: int,
    paths: tuple[str, ...],
    started_at: str | None,
    pattern: str | None,
    target: Target,
    as_json: bool,
    **options: Any,
) -> None:
    """Load recordings of a station at their real times.

    PATH is a file, or a folder of a logger's files whose names hold their start, such as
    2025-03-01_14.mp3. They fill the station's outages, and count once if they are loaded twice.
    """
    from api.cli.logger_names import start_of
    from tasks.monitoring.archive.requests import recording_start_ms

    files = find_files(paths, target.data)
    if started_at and len(files) > 1:
        raise click.UsageError("--started-at is for one file. Several are dated by their names.")
    # Every name is read first, so that a wrong pattern or time zone loads nothing.
    starts = {file: started_at or start_of(file, pattern) for file in files}
    order, failed = {}, False
    for file, start in starts.items():
        try:
            order[file] = recording_start_ms(start, options["timezone"])
        except InvalidArgumentError as error:
            raise InvalidArgumentError(f"{file}: {error}") from None
    with target.past() as past:
        for file in sorted(files, key=order.__getitem__):
            try:
                with progress_bar(f"Loading {file}") as progress:
                    loaded = past.import_recording(
                        stream_id, source_of(file), starts[file], progress=progress, **options
                    )
            except (AudioError, LimitError) as error:
                failed = True
                note(f"Error: {file}: {explain(error)}")
                continue
            if as_json:
                print_json({"file": file, **asdict(loaded)})
                continue
            plays, new = counted(loaded.plays_added, "play"), clock(loaded.filled_s)
            print_line(f"{file}: added {plays}, and {new} that had not been heard.")
            warn(loaded.warnings, file)
    if failed:
        raise SystemExit(1)


@click.command(
    "audio",
    epilog=examples(
        "quadprint streams audio 1 --from 2025-03-01T18:00 --to 2025-03-01T19:00 -o a.mp3"
    ),
)
@click.argument("stream_id", metavar="ID", type=_ID)
@period_options
@output_option
@target_options
def stream_audio(
    stream_id: int, start: str | None, end: str | None, timezone: str, output: str, target: Target
) -> None:
    """Save what a station aired in a period of up to three hours, while its audio is kept."""
    if not (start and end):
        raise click.UsageError("Give the period with --from and --to.")
    with target.past() as past:
        save_audio(past.stream_audio(stream_id, start, end, timezone=timezone), output)


def save_audio(data: bytes, output: str) -> None:
    with click.open_file(output, "wb") as file:
        file.write(data)
    if output != "-":
        print_line(f"Wrote {output}: {size(len(data))}.")
