"""Rebuild rows of the tables on the manual's validation page, leaving the others as they are."""

import argparse
import contextlib
import io
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import support
from joblib import Parallel, delayed
from small_studies import KINDS, check_fit, check_limits
from studies import SIZES, Imputed, scenarios

import ccmodels as cc
from ccmodels._support.parallel import replicate

TESTS = Path(__file__).parent
GENERATED = TESTS.parent / "docs" / "generated"
SMALL_FITS, SMALL_PROFILES = 2_400, 600
SIMULATED = ("Study", "Method", *(f"{n} cases" for n in SIZES))
# For each generated file, the headings of its tables and their columns.
TABLES = {
    "agreement": {"": ("Method", "Against", "Cases", "Largest relative error")},
    "coverage": {"### Coverage of 95% limits": SIMULATED, "### Size of 5% tests": SIMULATED},
    "imputation_bias": {
        "": (
            "Study",
            "Term",
            "True value",
            "Bias, nothing missing",
            "Bias, complete cases (coverage)",
            "Bias, imputed (coverage)",
            "Imputed less nothing missing",
        )
    },
    "small_studies": {
        "": (
            "Model",
            "Fits",
            "Wrong without a warning",
            "Profiled",
            "With a limit off its contour, without a warning",
        )
    },
}


class Agreement:
    """A pytest plugin that finds the tests marked `agreement`, and keeps their largest errors."""

    def __init__(self, method=None):
        self.method, self.files, self.errors = method, defaultdict(set), defaultdict(list)

    def run(self, *arguments):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            failed = pytest.main(["-q", *map(str, arguments)], [self])
        if failed:
            sys.exit(output.getvalue())
        return self

    def pytest_collection_modifyitems(self, items):
        marked = [(item, mark.args[0]) for item in items for mark in item.iter_markers("agreement")]
        for item, method in marked:
            self.files[method].add(item.path)
        items[:] = [item for item, method in marked if method == self.method]

    def pytest_runtest_setup(self):
        support.ERRORS.clear()

    def pytest_runtest_teardown(self, item):
        self.errors[item.get_closest_marker("agreement").args[1]].append(
            max(support.ERRORS, default=0)
        )

    def pytest_sessionfinish(self, session, exitstatus):
        if self.method is None and exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED:
            session.exitstatus = pytest.ExitCode.OK


def agreement(method, files, n_jobs):
    errors = Agreement(method).run(*sorted(files)).errors
    return [[(method, source, len(e), f"{max(e):.0e}") for source, e in sorted(errors.items())]]


def one_study(scenario, size, rng):
    """For each interval whether it covers, and for each test whether it accepts."""
    with support.caught():
        try:
            found = scenario(rng, size)
        except cc.DataError:
            return {}
    return {
        name: ("interval", v[0] <= v[2] <= v[1], v)
        if isinstance(v, tuple | list) and not hasattr(v, "pvalue")
        else ("test", not getattr(v, "pvalue", v) < 0.05, None)
        for name, v in found.items()
    }


def coverage(title, scenario, nrep, sizes, n_jobs):
    blank = partial(dict.fromkeys, SIZES, "not run")
    rows = {"interval": defaultdict(blank), "test": defaultdict(blank)}
    for size in sizes:
        # The size is also the seed, so a study's rows do not depend on what else is rebuilt.
        work = partial(one_study, scenario, size)
        studies = [s for s in replicate(work, nrep, size, n_jobs, title) if s]
        for name, (kind, *_) in studies[0].items():
            share = np.mean([study[name][1] for study in studies])
            error = 100 * np.sqrt(share * (1 - share) / len(studies))
            shown = f"{100 * (share if kind == 'interval' else 1 - share):.1f} \u00b1 {error:.1f}"
            rows[kind][name][size] = shown if 0.9295 <= share < 0.9705 else f"**{shown}**"
        print(f"{size} cases: {nrep - len(studies)} refused", file=sys.stderr)
    if biases := [
        (title, name.removesuffix("*"), *bias([study[name][2] for study in studies]))
        for name, (*_, found) in studies[0].items()
        if isinstance(found, Imputed)
    ]:
        store("imputation_bias", title, [biases], set(scenarios()))
    return [
        [(title, name.replace("*", " (default)"), *cells.values()) for name, cells in table.items()]
        for table in rows.values()
    ]


def bias(found):
    """Medians, since an excess risk or a fit of few complete cases can be infinite."""
    truth, estimates = found[0].truth, np.array([f.estimates for f in found])
    whole, complete, imputed = np.median(estimates, axis=0) - truth
    low, shift, high = np.percentile(estimates[:, 2] - estimates[:, 0], [25, 50, 75])
    error = 1.253 * (high - low) / 1.349 / np.sqrt(len(found))  # of a median of normal values
    return (
        f"{truth:g}",
        f"{whole:+.2f}",
        f"{complete:+.2f} ({np.mean([f.complete_cases_cover for f in found]):.1%})",
        f"{imputed:+.2f} ({np.mean([f.lower <= truth <= f.upper for f in found]):.1%})",
        f"{shift:+.3f} \u00b1 {error:.3f}",
    )


def small_studies(kind, n_jobs):
    cells = [kind]
    for check, count in ((check_fit, SMALL_FITS), (check_limits, SMALL_PROFILES)):
        seeds = range(list(KINDS).index(kind), count, len(KINDS))
        faults = Parallel(n_jobs)(delayed(check)(seed) for seed in seeds)
        cells += [len(seeds), sum(map(bool, faults))]
        for seed, wrong in zip(seeds, faults, strict=True):
            if wrong:
                print(seed, wrong, file=sys.stderr)
    return [[cells]]


def builders(sections):
    """(section, study): a function of n_jobs that gives the study's rows, for each table."""
    found = {}
    if "agreement" in sections:
        for method, files in Agreement().run(TESTS).files.items():
            found["agreement", method] = partial(agreement, method, files)
    for title, (scenario, nrep, sizes) in scenarios().items():
        found["coverage", title] = partial(coverage, title, scenario, nrep, sizes)
    for kind in KINDS:
        found["small_studies", kind] = partial(small_studies, kind)
    return {key: found[key] for key in sorted(found) if key[0] in sections}


def study_of(line):
    return line.split("|")[1].strip()


def with_rows(text, section, new, known):
    """A generated file's text with the `new` rows, by study, and without studies not `known`.

    Studies go in alphabetical order, so that two people's additions seldom meet in a merge.
    """
    old = [block.splitlines()[2:] for block in text.split("\n\n") if block.startswith("|")]
    blocks = []
    for k, (heading, columns) in enumerate(TABLES[section].items()):
        lines = [line for line in (old[k] if old else []) if study_of(line) in known - set(new)]
        lines += [f"| {' | '.join(map(str, row))} |" for rows in new.values() for row in rows[k]]
        lines.sort(key=lambda line: study_of(line).casefold())
        top = [f"| {' | '.join(columns)} |", "|---" * len(columns) + "|"]
        blocks += [heading, "\n".join(top + lines)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def store(section, study, rows, known):
    path = GENERATED / f"{section}.md"
    text = path.read_text("utf-8") if path.exists() else ""
    path.write_text(with_rows(text, section, {study: rows}, known), "utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="'section/study', or a section; by default all")
    parser.add_argument("--list", action="store_true", help="print the names, and rebuild nothing")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one a core")
    options = parser.parse_args()
    names = options.names or list(TABLES)
    every = builders({name.partition("/")[0] for name in names})
    if unknown := set(names) - set(TABLES) - set(map("/".join, every)):
        parser.error(f"nothing is named {sorted(unknown)}; --list prints the names")
    for (section, study), build in every.items():
        if section in names or f"{section}/{study}" in names:
            print(f"{section}/{study}", flush=True)
            if not options.list:
                known = {name for other, name in every if other == section}
                store(section, study, build(options.jobs), known)


if __name__ == "__main__":
    main()
