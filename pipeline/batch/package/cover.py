"""The file given to --document."""

from dataclasses import replace
from pathlib import Path

from pipeline.casefile.document import Document, Place, parse
from pipeline.casefile.file_names import INCLUDE
from pipeline.casefile.include import SHARED, with_includes
from pipeline.casefile.schema.validation import scope_for, validate
from pipeline.core import limits
from pipeline.core.errors import CaseError, ModelError
from pipeline.readers.files import Files
from pipeline.report.package.members import Cover

_BLOCK, _BESIDE_IT = "document", ("title", "description")


def read_cover(path: Path) -> Cover:
    """From any case or shared file, or from a file with only the fields of a title block. Raises CaseError."""
    files = Files(path.parent)
    if not path.is_file():
        raise CaseError(f"{path}: there is no such file")
    try:
        file = parse(str(path), files.read(path.name, limits.CASE_BYTES))
    except ModelError as error:
        raise CaseError(f"{path}: {error}") from None
    if not isinstance(file.data, dict):
        raise CaseError(f"{path}: expected a title block, such as `document: {{number: R-1, author: A. Name}}`")
    file = replace(file, data={key: value for key, value in file.data.items() if key != SHARED})
    file = with_includes(file, files) if file.data.keys() & {_BLOCK, INCLUDE} else _wrapped(file)
    file = replace(file, data={key: file.data[key] for key in (_BLOCK, *_BESIDE_IT) if key in file.data})
    spec = validate(file, scope_for(file))
    return Cover(spec.title, spec.description, spec.document.model_dump(exclude_unset=True) if spec.document else {})


def _wrapped(file: Document) -> Document:
    """Bare fields, as if they stood under `document`."""

    def line_of(place: Place) -> int | None:
        return file.line_of(place[1:] if place[0] == _BLOCK else place)

    fields = dict(file.data)
    beside = {key: fields.pop(key) for key in _BESIDE_IT if key in fields}
    return replace(file, data=beside | {_BLOCK: fields}, line_of=line_of)
