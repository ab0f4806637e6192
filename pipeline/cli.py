"""The command line. It parses arguments and turns errors into exit codes; heavy modules load only when needed."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from pipeline.errors import CaseError, UsageError
from pipeline.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

Paths = Annotated[list[Path], typer.Argument(help="Case files, or folders to search for them.", metavar="PATH...")]
CaseFile = Annotated[Path, typer.Argument(help="A case file.", metavar="CASE")]
Output = Annotated[Path, typer.Option("--output", "-o", help="The output folder.", metavar="DIR")]
Target = Annotated[Path, typer.Option("--output", "-o", help="The file to write.", metavar="FILE")]
Formats = Annotated[str, typer.Option("--format", help="Any of html, pdf and json, with commas.", metavar="LIST")]
Templates = Annotated[Path | None, typer.Option(help="Templates that replace the bundled ones.", metavar="DIR")]


def _say(text: str, error: bool = False) -> None:
    from pipeline.console import say

    say(text, error)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"locibook {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Design reports for feedback loops by the characteristic locus method.

    Exit codes: 0 all is well; 1 a requirement failed or a figure is worse than the baseline; 2 a case or the command
    line is wrong, or an output could not be written; 3 a fault in locibook.
    """


@app.command()
def run(
    paths: Paths,
    output: Output = Path("output"),
    formats: Formats = "html,pdf,json",
    baseline: Annotated[
        Path | None, typer.Option(help="An earlier output folder, or an accepted baseline.", metavar="DIR")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", help="Worker processes. [default: all cores]", metavar="N")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(help="Run on this Dask cluster.", metavar="ADDRESS")] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Redo every case.")] = False,
    timeout: Annotated[float | None, typer.Option(help="Give up on a case after this long.", metavar="SECONDS")] = None,
    templates: Templates = None,
) -> None:
    """Analyse cases and write their reports."""
    from pipeline.batch import runner
    from pipeline.console import Console

    options = runner.Options(
        output, runner.format_names(formats), baseline, jobs, scheduler, not no_cache, timeout, templates
    )
    console = Console()
    try:
        result = runner.execute(list(paths), options, console)
    finally:
        console.close()
    _say(f"Reports: {output / 'index.html'}")
    raise typer.Exit(result.exit_code)


@app.command()
def check(paths: Paths) -> None:
    """Read and validate cases without analysing them."""
    from pipeline.batch.discovery import discover
    from pipeline.batch.job import describe_fault
    from pipeline.casefile.case import load_case

    code = 0
    for found in discover(paths):
        try:
            if found.problem:
                raise CaseError(found.problem)
            case = load_case(found.path)
            _say("\n  ".join([f"{found.path}: ok, {len(case.designs)} design(s)", *case.notes]))
        except CaseError as error:
            _say(str(error), error=True)
            code = max(code, 2)
        except Exception as error:
            _say(f"{found.path}: {describe_fault(error)}", error=True)
            code = 3
    raise typer.Exit(code)


@app.command()
def new(
    file: Annotated[Path, typer.Argument(help="The case file to write.")],
    example: Annotated[str | None, typer.Option(help="A bundled case, such as flowbox.", metavar="NAME")] = None,
) -> None:
    """Write a commented starter case, or a bundled one."""
    from pipeline.batch import single

    _say(f"Wrote {' and '.join(map(str, single.new(file, example)))}. Next: locibook run {file}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of a case file, for editors."""
    from pipeline.casefile.schema import json_schema

    print(json.dumps(json_schema(), indent=1))


@app.command()
def compare(
    cases: Annotated[
        list[Path], typer.Argument(help="Case files. With only one, its iterations are compared.", metavar="CASE...")
    ],
    output: Output = Path("output"),
    formats: Formats = "html,pdf,json",
    templates: Templates = None,
) -> None:
    """Put the last iterations of several cases side by side."""
    from pipeline.batch import runner, single

    options = runner.Options(output, runner.format_names(formats))
    passed = single.compare(cases, output, options.formats, runner.read_templates(templates))
    _say(f"Comparison: {output / ('compare.json' if options.formats == ('json',) else 'compare.html')}")
    raise typer.Exit(0 if passed else 1)


@app.command()
def accept(output_dir: Path, baseline_dir: Path) -> None:
    """Make a run's results the baseline: small text files to keep in version control."""
    from pipeline.batch import baseline

    count, broken = baseline.accept(output_dir, baseline_dir)
    _say(f"Accepted {count - len(broken)} case(s) into {baseline_dir}")
    if broken:
        _say(f"In error, so any earlier entry was kept: {', '.join(broken)}", error=True)


@app.command()
def export(
    case: CaseFile,
    output: Target,
    iteration: Annotated[str | None, typer.Option(help="[default: the last]", metavar="NAME")] = None,
) -> None:
    """Write a compensator as A, B, C, D to a .mat, .npz or .json file."""
    from pipeline.batch import single

    _say(single.export(case, iteration, output))


@app.command()
def design(
    case: CaseFile,
    output: Target,
    start: Annotated[str | None, typer.Option("--from", help="Build on this iteration.", metavar="NAME")] = None,
    diagonal: Annotated[bool, typer.Option("--diagonal", help="Use separate loops only.")] = False,
) -> None:
    """Write a copy of the case with new iterations that meet its requirements."""
    from pipeline.batch.design import design_case

    raise typer.Exit(0 if design_case(case, output, start, diagonal, _say) else 1)


def main() -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"  # small matrices: threads only cost time, and change the last digits
    try:
        app()
    except (CaseError, UsageError) as error:
        _say(str(error), error=True)
        sys.exit(2)
    except Exception as error:
        from pipeline.batch.job import describe_fault

        _say(describe_fault(error), error=True)
        sys.exit(3)
