"""The command line. It parses arguments and turns errors into exit codes; heavy modules load only when needed."""

import json
import sys
from argparse import ArgumentError, ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from pipeline.core.errors import CaseError, UsageError, WorkerError
from pipeline.core.process import fill_closed_streams, tune
from pipeline.core.terms import ExitCode
from pipeline.core.version import __version__

EXIT_CODES = (
    "Exit codes: 0 all is well; 1 a requirement failed or a figure is worse than the baseline; 2 a case or the "
    "command line is wrong, or an output could not be written; 3 a fault in locibook."
)
DEFAULT_OUTPUT = Path("output")


def _say(text: str, error: bool = False) -> bool:
    from pipeline.batch.console import say

    return say(text, error)


def _in_worker(cases: list[Path], task: Callable[..., Any], *arguments: Any) -> Any:
    """Whatever reads a case runs in a worker process, so that a crash in native code still ends with a message."""
    from pipeline.batch.console import Console
    from pipeline.batch.workers import Worker

    name = ", ".join(map(str, cases))
    try:
        with Worker(Console()) as worker:
            return worker.call(name, task, *arguments)
    except WorkerError as error:
        raise WorkerError(f"{name}: {error}", error.exit_code) from None


def run(given: Namespace) -> int:
    """Analyse cases and write their reports."""
    from pipeline.batch import runner

    exit_code = _over_all_cases(runner.execute, given)
    _say(f"Reports: {given.output / 'index.html'}")
    return exit_code


def package(given: Namespace) -> int:
    """Run cases, and gather their reports into one document to sign."""
    from pipeline.batch.package import command

    given.format = "html,pdf,json"
    exit_code = _over_all_cases(partial(command.package, given.document), given)
    _say(f"Package: {given.output / command.PDF}, with {command.HTML} and {command.TABLE}")
    return exit_code


def _over_all_cases(execute: Callable[..., Any], given: Namespace) -> int:
    from pipeline.batch.console import Console
    from pipeline.batch.options import Options, format_names

    options = Options(
        output=given.output,
        formats=format_names(given.format),
        baseline=given.baseline,
        jobs=given.jobs,
        scheduler=given.scheduler,
        cache=given.cache,
        timeout=given.timeout,
        templates=given.templates,
        figures=format_names(given.figures),
        strict=given.strict,
        junit=given.junit,
    )
    console = Console()
    try:
        return execute(given.paths, options, console).exit_code
    finally:
        console.close()


def check(given: Namespace) -> int:
    """Read and validate cases without analysing them."""
    from pipeline.batch import single
    from pipeline.batch.console import Console

    return single.check(given.paths, Console())


def new(given: Namespace) -> int:
    """Write a commented starter case, a bundled one, or one that fits a model to a log."""
    from pipeline.batch import single

    if given.log and given.example:
        raise UsageError("give --example or --log, not both")
    if given.log:
        guesses = single.new_from_log(given.file, given.log, given.inputs, given.outputs)
        _say("\n".join([*guesses, f"Wrote {given.file}. Next: locibook design {given.file} -o tuned.yaml"]))
        return ExitCode.OK
    if given.inputs or given.outputs:
        raise UsageError("--inputs and --outputs name the columns of a --log")
    _say(f"Wrote {' and '.join(map(str, single.new(given.file, given.example)))}. Next: locibook run {given.file}")
    return ExitCode.OK


def schema(given: Namespace) -> int:
    """Print the JSON Schema of a case file, for editors."""
    from pipeline.casefile.schema.validation import json_schema

    if not _say(json.dumps(json_schema(), indent=1)):
        raise UsageError("the schema could not be written to standard output")
    return ExitCode.OK


def compare(given: Namespace) -> int:
    """Put the last iterations of several cases, or the iterations of one, side by side."""
    from pipeline.batch import single
    from pipeline.batch.options import FORMATS, check_formats, format_names, read_templates

    formats = format_names(given.format)
    check_formats(formats, FORMATS)
    templates = read_templates(given.templates)
    passed = _in_worker(given.cases, single.compare, given.cases, given.output, formats, templates)
    _say(f"Comparison: {given.output / ('compare.json' if formats == ('json',) else 'compare.html')}")
    return ExitCode.OK if passed else ExitCode.FALLS_SHORT


def accept(given: Namespace) -> int:
    """Make a run's results the baseline: small text files to keep in version control."""
    from pipeline.core.wording import counted, listing
    from pipeline.regression import baseline

    done = baseline.accept(given.output_dir, given.baseline_dir, given.prune)
    _say(f"Accepted {len(done.accepted)} case(s) into {given.baseline_dir}")
    if done.kept:
        others = counted(len(done.kept), "case")
        _say(f"Kept {others} that the run did not have: {listing(done.kept, 20)}. Add --prune to remove such cases.")
    if done.pruned:
        _say(f"Removed {counted(len(done.pruned), 'case')} that the run did not have: {listing(done.pruned, 20)}.")
    if done.in_error:
        _say(f"In error, so any earlier entry was kept: {', '.join(done.in_error)}", error=True)
    return ExitCode.OK


def export(given: Namespace) -> int:
    """Write a compensator to a .mat, .npz or .json file, or as a C header."""
    _in_worker([given.case], _export, given)
    return ExitCode.OK


def _export(given: Namespace) -> None:
    from pipeline.batch import serving
    from pipeline.export import command

    exported = command.export(given.case, given.output, given.iteration, given.variant, given.form, given.factors)
    serving.say(exported.description)
    for warning in exported.warnings:
        serving.say(f"Warning: {warning}", error=True)


def design(given: Namespace) -> int:
    """Write a copy of the case with new iterations that meet its requirements."""
    return ExitCode.OK if _in_worker([given.case], _design, given) else ExitCode.FALLS_SHORT


def _design(given: Namespace) -> bool:
    from pipeline.batch import serving
    from pipeline.batch.design import design_case

    return design_case(given.case, given.output, given.start, given.diagonal, serving.say)


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """A run that is refused here must not leave the last one's summaries standing either."""
        if sys.argv[1:2] == ["run"]:
            from pipeline.batch.overview import withdraw_unless_in_use

            lenient = ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
            lenient.add_argument("-o", "--output", type=Path, default=DEFAULT_OUTPUT)
            with suppress(ArgumentError):
                output = lenient.parse_known_args(sys.argv[2:])[0].output
                withdraw_unless_in_use(output, f"the command line is wrong: {message}")
        super().error(message)


def _parser() -> ArgumentParser:
    about = "Design reports for feedback loops by the characteristic locus method."
    parser = _Parser("locibook", description=about, epilog=EXIT_CODES, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"locibook {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Callable[[Namespace], int]) -> Callable[..., object]:
        child = commands.add_parser(
            function.__name__, help=function.__doc__, description=function.__doc__, allow_abbrev=False
        )
        child.set_defaults(function=function)
        return child.add_argument

    functions = (run, check, new, schema, compare, accept, export, design, package)
    add = {function: command(function) for function in functions}
    for function in (run, check, package):
        add[function]("paths", nargs="+", type=Path, metavar="PATH", help="a case file, or a folder to search for them")
    add[compare]("cases", nargs="+", type=Path, metavar="CASE")
    for function in (run, compare, package):
        add[function]("-o", "--output", type=Path, default=DEFAULT_OUTPUT, metavar="DIR", help="default: output")
        add[function]("--templates", type=Path, metavar="DIR", help="templates that replace the bundled ones")
    for function in (run, compare):
        add[function]("--format", default="html,pdf,json", metavar="LIST", help="default: html,pdf,json")
    add[package]("--document", type=Path, metavar="FILE", help="the title and title block of the cover")
    for add_option in (add[run], add[package]):
        add_option("--figures", default="svg", metavar="LIST", help="formats in figures/: svg, png, pdf; default: svg")
        add_option("--baseline", type=Path, metavar="DIR", help="an earlier output folder, or an accepted baseline")
        add_option("-j", "--jobs", type=int, metavar="N", help="worker processes; default: one for each core")
        add_option("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
        add_option("--no-cache", dest="cache", action="store_false", help="redo every case")
        add_option("--timeout", type=float, metavar="SECONDS", help="give up on a case after this long")
        add_option("--strict", action="store_true", help="exit 1 also for a relaxed requirement, a warning or a hazard")
        add_option("--junit", default="full", metavar="FORM", help="full (default), or plain for the junit-10 schema")
    add[new]("file", type=Path, metavar="FILE")
    add[new]("--example", metavar="NAME", help="a bundled case, such as flowbox")
    add[new]("--log", type=Path, help="a logged test, as a text table or a workbook")
    for name in ("--inputs", "--outputs"):
        add[new](name, nargs="+", default=[], metavar="COLUMN", help="of the log; default: a guess")
    for name in ("output_dir", "baseline_dir"):
        add[accept](name, type=Path, metavar=name.upper())
    add[accept]("--prune", action="store_true", help="also remove the cases that the run did not have")
    for function in (export, design):
        add[function]("case", type=Path, metavar="CASE")
        add[function]("-o", "--output", type=Path, required=True, metavar="FILE", help="the file to write")
    add[export]("--iteration", metavar="NAME", help="default: the last")
    add[export]("--variant", metavar="NAME", help="for a scheduled compensator; default: nominal")
    forms = "A, B, C, D, second-order sections, or those as CMSIS-DSP takes them; default: ss, but sos in C"
    add[export]("--form", choices=("ss", "sos", "cmsis"), help=forms)
    add[export]("--factors", action="store_true", help="write each factor or block to a file of its own")
    add[design]("--from", dest="start", metavar="NAME", help="build on this iteration")
    add[design]("--diagonal", action="store_true", help="use separate loops only")
    return parser


def main() -> None:
    fill_closed_streams()
    given = _parser().parse_args(sys.argv[1:] or ["--help"])
    tune()
    sys.exit(int(_exit_code_of(given)))


def _exit_code_of(given: Namespace) -> int:
    try:
        return given.function(given)
    except (CaseError, UsageError) as error:
        _say(str(error), error=True)
        return ExitCode.BAD_INPUT
    except WorkerError as error:
        _say(str(error), error=True)
        return error.exit_code
    except KeyboardInterrupt:
        resumable = " Finished cases are kept, and the next run does the rest." if given.function is run else ""
        _say(f"Interrupted.{resumable}", error=True)
        return ExitCode.INTERRUPTED
    except Exception as error:
        from pipeline.batch.faults import describe_fault

        _say(describe_fault(error), error=True)
        return ExitCode.FAULT
