"""Judges a case at every point, and keeps whole only the plants that are the worst in some respect."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from pipeline.casefile.case import Case, fault_message
from pipeline.core import progress
from pipeline.core.errors import CaseError
from pipeline.core.reasons import Note
from pipeline.core.terms import Verdict
from pipeline.measures.values import Value
from pipeline.parameters.envelope import AtPoint
from pipeline.study.assessment import Assessment, assess_with_members
from pipeline.study.envelope.between import Search, way_between
from pipeline.study.envelope.brief import sounding_of
from pipeline.study.envelope.sounding import Between, Rank, Sounding, Survey, rank_of
from pipeline.study.judged import JudgedCase, assess_all, in_order
from pipeline.study.spreading import spread

KEPT_WHOLE = 48  # plants. In a larger envelope, those that a report needs are analysed a second time
MOST_NOTES = 6  # on other points than the first


def judged(case: Case, last_only: bool = False) -> JudgedCase:
    """Any case, with or without an envelope. With one, `last_only` leaves the earlier iterations out."""
    if case.envelope is None:
        return JudgedCase(case, assess_all(case))
    first = len(case.spec.iterations) - 1 if last_only else 0
    return _Surveyor(case, Survey(case.envelope), first).run()


@dataclass(frozen=True)
class Visit:
    """To one plant. It does not depend on any other."""

    designs: list[list[Assessment]]  # for each iteration, with its worst members
    notes: list[Note]
    readings: set[Note]  # those of the notes that say what its files were read as


def visit(case: Case, plant: str, first_iteration: int = 0) -> Visit:
    """Raises CaseError."""
    source = case.source
    notes, loaded, known = source.notes, source.loaded, len(case.fits)
    source.notes, source.loaded = {}, dict(loaded)  # so that nothing of this plant stays behind
    try:
        there = case.on([plant])
        for fit in (
            x for x in there.fits[known:] if x.flawed
        ):  # the hazard is only found at the points that are kept whole
            source.warn(f"the model that is fitted to {fit.file} is a poor one.")
        own = [x for x in source.notes if x not in notes]
        readings = {x for each in source.loaded.values() for x in each.notes if x in own and not x.is_warning}
        return Visit([assess_with_members(there, x) for x in there.designs[first_iteration:]], own, readings)
    finally:
        source.notes, source.loaded = notes, loaded


@dataclass(frozen=True)
class _Sounded:
    """What is kept of a visit. It can come from another worker."""

    soundings: list[Sounding]
    notes: list[Note]
    fault: str = ""  # why there is no model
    has_readings: bool = False  # which stand in its record alone


def _sounded(first_iteration: int, case: Case, plant: str, kept: dict[str, Visit] | None = None) -> _Sounded:
    try:
        found = visit(case, plant, first_iteration)
    except CaseError as error:
        return _Sounded([], [], str(error))
    if kept is not None:
        kept[plant] = found
    soundings = [sounding_of(designs, found.notes) for designs in found.designs]
    return _Sounded(soundings, [x for x in found.notes if x not in found.readings], "", bool(found.readings))


class _Surveyor:
    def __init__(self, case: Case, survey: Survey, first_iteration: int) -> None:
        self.case, self.survey, self.first_iteration = case, survey, first_iteration
        self.kept: dict[str, Visit] = {}
        self.notes: dict[Note, None] = {}
        self.has_readings = False

    def run(self) -> JudgedCase:
        survey, every = self.survey, self.case.all_plants()
        shared = spread(self.case, partial(_sounded, self.first_iteration), every)
        each = zip(progress.counted(every, "point"), shared, strict=True)
        found = [x for plant, elsewhere in each for x in self._sound(plant, elsewhere)]
        if not found:
            raise CaseError(fault_message(survey.faults))
        survey.soundings = sorted(found, key=lambda x: x.index)
        survey.notes = self._abridged_notes()
        iterations = range(self.first_iteration, len(self.case.spec.iterations))
        with progress.step("searching between the points"):
            for index in iterations:
                self._search_between(index)
        named = [x.plant for i in iterations for x in _telling(i, survey)]
        plants = [x for x in dict.fromkeys([*self.case.plants, *named, *self._asked_for()]) if x not in survey.faults]
        plants += [survey.final[-1].plant] if plants[1:] == [] and survey.final[1:] else []  # so that each is named
        visits = [self.kept.get(plant) or visit(self.case, plant, self.first_iteration) for plant in plants]
        whole = [x for position in range(len(iterations)) for each in visits for x in each.designs[position]]
        return JudgedCase(self.case.on(plants), in_order(whole), survey)

    def _sound(self, plant: str, elsewhere: _Sounded | None = None) -> list[Sounding]:
        assert isinstance(plant, AtPoint)
        kept = self.kept if len(self.kept) < KEPT_WHOLE or plant.is_between else None
        found = elsewhere or _sounded(self.first_iteration, self.case, plant, kept)
        if found.fault:
            hint = "; if only the points exist, give the envelope `between: false`" if plant.is_between else ""
            self.survey.faults[plant] = found.fault + hint
        self.notes |= dict.fromkeys(found.notes)
        self.has_readings |= found.has_readings
        return found.soundings

    def _abridged_notes(self) -> list[Note]:
        """Warnings come first."""
        kept = sorted(self.notes, key=lambda x: not x.is_warning)[:MOST_NOTES]
        more = Note("Further remarks on single points, such as how their files were read, are in results.json.")
        return [*kept, more] if self.has_readings or len(kept) < len(self.notes) else kept

    def _search_between(self, index: int) -> None:
        survey, at_points = self.survey, self.survey.of_iteration(index)
        way = way_between(self.case)
        is_lost = survey.faults or any(x.verdict is not Verdict.STABLE and x.grade.is_failing for x in at_points)
        survey.between[index] = way = Between.ALREADY_LOST if way.is_searched and is_lost else way
        survey.tried_between = 0
        for variant in dict.fromkeys(x.plant.variant for x in at_points) if way.is_searched else ():
            search = Search(self.case, [x for x in at_points if x.plant.variant == variant], way)
            known = {x.plant for x in survey.found_between}
            survey.found_between += [x for y in search.worst_places() if y not in known for x in self._sound(y)]
            survey.tried_between += search.tried

    def _asked_for(self) -> list[str]:
        """By `report.detail`, as iteration/plant."""
        wanted = self.case.spec.report.detail
        names = {name.partition("/")[2] for name in ([] if wanted == "all" else wanted)}
        return [x.plant for x in self.survey.final if x.plant in names]


def _telling(index: int, survey: Survey) -> list[Sounding]:
    """The first of the worst in each respect. How many there are does not depend on the number of points."""
    worst: dict[object, tuple[Rank, Sounding]] = {}
    for sounding in (x for x in (*survey.soundings, *survey.found_between) if x.index == index):
        for respect, own in _ranks(sounding):
            rank = *own, -sounding.growth
            if respect not in worst or rank < worst[respect][0]:
                worst[respect] = rank, sounding
    return [sounding for _, sounding in worst.values()]


def _ranks(sounding: Sounding) -> Iterator[tuple[object, Rank]]:
    yield "verdict", (-sounding.verdict.gravity,)
    yield from enumerate(map(rank_of, sounding.outcomes))
    yield from ((key, Value(key, number).merit) for key, number in sounding.numbers.items())
    yield from sounding.ranks.items()
