"""raycast suite"""

import os

import click

from raycast.cli import options as shared
from raycast.cli.messages import counted, progress_bar, say
from raycast.cli.options import WORD, value
from raycast.errors import InputError, plain


@click.command()
@click.argument("folder", required=False)
@shared.outputs(
    "The folder to write the cases to. With --against: a report, as .html or .json, or a folder "
    "for both. [default: conformance.html and conformance.json]"
)
@value("--against", str, "A folder of answers, as NPZ, NPY, PFM or PNG.", metavar="THEIRS")
@value("--level", WORD, "sound (the default), or exact for our bits on every pixel.")
@shared.tolerances
@shared.flag("--cull-backfaces", "With --against: the renderer never draws back faces.")
@shared.flag("--require-all", "With --against: a case that has no answer fails.")
def suite(
    folder: str | None, outputs: tuple[str, ...], against: str | None, **rules: object
) -> int:
    """Test another renderer on small, hard scenes.

    \b
      raycast suite                          lists the cases
      raycast suite -o FOLDER                writes each as OBJ and JSON
      raycast suite FOLDER --against THEIRS  judges a folder of answers

    Exits with 1 if a case fails. One that has no answer is declined, and does not fail.
    """
    given = {name: own for name, own in rules.items() if own is not None}
    if against is not None:
        return _judge(folder, against, outputs, given)
    if folder is not None or given:
        raise InputError(
            "to write the cases, give only -o FOLDER; to judge answers, add --against THEIRS"
        )
    from raycast.comparison.suite import all_cases
    from raycast.comparison.suite.folder import write_cases

    for path in outputs:
        write_cases(all_cases(), path)
        say(plain(f"Wrote {counted(len(all_cases()), 'case')} to {path}; see ABOUT.txt there"))
    for case in () if outputs else all_cases():
        say(f"{case.name}{' (exact level only)' * (case.level == 'exact')}")
        say(click.wrap_text(case.about, 100, "  ", "  "))
    return 0


def _judge(folder: str | None, against: str, outputs: tuple[str, ...], rules: dict) -> int:
    from raycast.comparison.suite import all_cases, chosen
    from raycast.comparison.suite.folder import find_answers, judge_files, read_cases
    from raycast.comparison.suite.report import ConformanceReport

    every = all_cases() if folder is None else read_cases(folder)
    is_required = bool(rules.pop("require_all", False))
    cases, answers = chosen(every, **rules), find_answers(every, against)
    paths, results = _report_paths(outputs), []
    with progress_bar("Judging", len(cases)) as advance:
        for case in cases:
            results.append(judge_files(case, answers.get(case.name, {}), is_required))
            advance(1)
    say(report := ConformanceReport(rules.get("level", "sound"), tuple(results)))
    for path in paths:
        report.save(path)
    say(plain(f"Wrote {', '.join(paths)}"))
    return int(not report.ok)


def _report_paths(outputs: tuple[str, ...]) -> list[str]:
    from raycast.comparison.suite.report import SUFFIXES
    from raycast.formats.output.atomic import check_writable, make_folders

    paths = []
    for path in outputs or [""]:
        if path.lower().endswith(SUFFIXES):
            paths.append(path)
        elif os.path.splitext(path)[1] and not os.path.isdir(path):
            raise InputError(f"{path}: a report is written as .html or .json, or to a folder")
        else:
            make_folders(path)
            paths += [os.path.join(path, f"conformance{end}") for end in (".html", ".json")]
    for path in paths:
        check_writable(path)
    return paths
