"""What a sweep asks of a list of cases, in this process or in a worker."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from nlbeam.analysis.builder import Build
from nlbeam.network.sharing import sharing_functions
from nlbeam.scope import analysis_scope
from nlbeam.sweeps.cases import Chunk
from nlbeam.sweeps.fingerprints import digest, failure_digest, structure_digest
from nlbeam.sweeps.job import Job, Outcomes
from nlbeam.user_code import call_user

Cases = list[dict[str, Any]]


class Witness:
    """A `build` that notes what it returns, so that the digest is of the very structures that were solved."""

    def __init__(self, build: Build) -> None:
        self.build = build
        self.digests = dict[tuple[int, ...], str]()

    def __call__(self, /, **parameters: Any) -> Any:
        try:
            structure = call_user(self.build, **parameters)
        except Exception as error:
            self.digests[_key(parameters)] = failure_digest(error)
            raise
        self.digests[_key(parameters)] = structure_digest(structure)
        return structure

    def digest_of(self, cases: Cases) -> str:
        for case in cases:
            if _key(case) not in self.digests:
                with suppress(Exception):
                    self(**case)
        return digest("".join(self.digests[_key(case)] for case in cases))


def _key(parameters: dict[str, Any]) -> tuple[int, ...]:
    """By identity, since a value may be a list, and 1 equals True."""
    return tuple(map(id, parameters.values()))


def digest_cases(job: Job, cases: Cases) -> str:
    return Witness(job.build).digest_of(cases)


@sharing_functions()
@analysis_scope()
def solve_cases(
    job: Job,
    cases: Cases,
    *,
    witnessed: bool = False,
    report: Callable[[int], None] = lambda done: None,
    salvage: Callable[[Outcomes], None] = lambda outcomes: None,
) -> tuple[Outcomes, str]:
    """The outcomes, and if `witnessed` the structures' digest. At Ctrl-C, `salvage` gets the finished cases."""
    witness = Witness(job.build)
    chunk = Chunk(replace(job, build=witness) if witnessed else job, len(cases), report)
    try:
        return chunk.run(cases), witness.digest_of(cases) if witnessed else ""
    except KeyboardInterrupt:
        salvage(chunk.outcomes)
        raise
