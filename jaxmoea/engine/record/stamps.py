"""Each trial's stamp, which says whether its values hold for today's problem.

A stamp is words of a letter and a digest: n for the name, s for the sizes, a capital for each part of the
problem's `Fingerprint`, w for the algorithm's directions, e for how it searches, l for what is `Declared`, a
for the id of a failure that it retries, and x for its point. A part's word ends in v if something in it
varies. A row of `reevaluate` or `robustness` has q for their seed. A row that a user has added has no stamp.
"""

import contextlib
import json
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from jaxmoea.compat import old_logs
from jaxmoea.engine.record import declared
from jaxmoea.fingerprint import declaration, description
from jaxmoea.fingerprint.description import Change, Description, digest
from jaxmoea.fingerprint.fingerprint import DATA, Fingerprint, advice_on_renaming, listed
from jaxmoea.problem.evaluation import CONSTRAINT_KINDS
from jaxmoea.problem.problem import Problem
from jaxmoea.tables.log_format.places import sizes_in
from jaxmoea.tables.log_table import Columns, point_digest
from jaxmoea.tables.trial import Trial

# A repair and a requirement change no value, so a stamp has no word for them.
LETTERS = {"data": "D", "problem": "P", "fn": "F", "constraints": "G", "equalities": "H"}
# It looks for parts that vary after the first evaluation, and whenever there are so many times as many.
_OBSERVED_EVERY = 4
# So many rows spell a problem out, since a user may delete any of them.
_COPIES = 3


def words(stamp: str) -> dict[str, str]:
    """Returns each word's digest by its letter."""
    return {word[0]: word[1:] for word in stamp.split()}


def of_problem(trial: Trial) -> str:
    """Returns the part of its stamp that it shares with others."""
    return trial.stamp.partition(" x")[0].partition(" a")[0]


def n_objectives(trial: Trial) -> int:
    """Returns how many its problem had, or 0 if its stamp does not say."""
    sizes = sizes_in(trial.stamp)
    return sizes[1] if sizes else 0


def retried_ids(trials: Sequence[Trial]) -> set[str | None]:
    """Returns the ids of the failures whose place these trials take."""
    return {words(trial.stamp).get("a") for trial in trials if " a" in trial.stamp}


def marks_of_directions(trials: Sequence[Trial]) -> set[str | None]:
    """Returns the words w of their stamps, and None if a stamp lacks it."""
    return {words(stamp).get("w") for stamp in set(map(of_problem, trials)) if stamp}


def search_words(directions: str, search: str) -> str:
    """Returns the words w and e for these marks."""
    return f"w{directions} e{search}" if search else f"w{directions}"


def has_search_mark(trial: Trial) -> bool:
    return " e" in trial.stamp


def recomputed(stamp: str, kinds: list[str]) -> str:
    """Returns a stamp that matches no function for these kinds of constraint, whose values were replaced."""
    letters = [LETTERS[kind] if _has_fingerprint(words(stamp)) else old_logs.LETTERS[kind] for kind in kinds]
    return " ".join(
        [*(f"{one}0" for one in letters), *(word for word in stamp.split() if word[0] not in letters)]
    )


class Stamps:
    """If the session `is_told`, its user may edit the function at any time, so it is observed only once.

    `search` has the `search_words`.

    Attributes:
        spelt_out: the texts in which trials have described their problems.
        late_files: the places in the data whose files changed during this call, though not at its start.
    """

    def __init__(self, problem: Problem, search: str, stores: Collection[Path], is_told: bool) -> None:
        self._problem, self._search, self._is_told = problem, search, is_told
        self._fingerprint, self._released = Fingerprint(problem, stores), old_logs.ReleasedStamps(problem)
        self.spelt_out: set[str] = set()
        # What each word stands for, as far as a trial has spelt it out.
        self._meanings: dict[str, Description] = {}
        self.late_files: list[str] = []
        self._n_evaluated, self._next_observation = 0, 1
        # Today's words, and their meanings as text.
        self._ours: tuple[str, str] | None = None
        # How many finished trials have each text.
        self._n_copies: Counter[str] = Counter()

    def mark(self, trial: Trial, retried: str | None = None) -> None:
        """A problem's first finished trials spell it out. So does each that is kept beside the log."""
        if trial.is_finished and not trial.is_given:
            self._n_evaluated += 1
            if self._n_evaluated == self._next_observation:
                self._observe()
                if not self._is_told:
                    self._next_observation *= _OBSERVED_EVERY
        self._ours = self._ours or self._todays()
        shared, spelt_out = self._ours
        retry = f" a{retried}" if retried else ""
        trial.stamp = f"{shared}{retry} x{point_digest(trial.x)}"
        trial.problem = "" if trial.is_finished and self._n_copies[spelt_out] >= _COPIES else spelt_out
        if trial.counts:
            self._n_copies[spelt_out] += 1
        self.spelt_out.add(spelt_out)

    def mark_again(self, last: Trial) -> bool:
        """Notes any further parts that vary on a call's last trial. Returns whether there are any."""
        if self._is_told or not self._n_evaluated or not self._observe():
            return False
        self.mark(last, words(last.stamp).get("a"))
        return True

    def check(self, name: str, trials: Sequence[Trial], warn: bool = True) -> None:
        """Refuses the trials of another problem, and warns of those that may be."""
        self.spelt_out.update(trial.problem for trial in trials if trial.problem)
        self._n_copies = Counter(trial.problem for trial in trials if trial.problem and trial.counts)
        successful = {of_problem(trial) for trial in trials if trial.status == "ok"}
        self._read_meanings({word for stamp in successful for word in stamp.split()})
        stamps = [words(stamp) for stamp in dict.fromkeys(map(of_problem, reversed(trials))) if stamp]
        for theirs in stamps:
            self._refuse_if_foreign(name, theirs)
        if stamps and warn and (caveats := self._caveats(stamps[0])):
            again = (
                ", with this one as start= to evaluate its designs again" if name.startswith("log") else ""
            )
            # With their number, since Python shows no text twice.
            warnings.warn(
                f"{name} {', and '.join(caveats)}. Its {len(trials):,} trials still count, and if the values "
                f"are the same there is nothing to do. If they are not, choose a new path{again}",
                RuntimeWarning,
                stacklevel=2,
            )

    def changed_constraints(self, stamp: str) -> list[str]:
        """Returns the kinds of constraint whose own function is new, changed, gone, or was not recorded."""
        theirs = words(stamp)
        if not _has_fingerprint(theirs):
            return self._released.changed_constraints(theirs, self._meanings)
        return [kind for kind in CONSTRAINT_KINDS if self._changes(theirs, kind)]

    def has_todays_function(self, stamp: str) -> bool:
        """Returns whether a trial with this stamp is known to come from the function as it is now."""
        theirs = words(stamp)
        return _has_fingerprint(theirs) and not any(self._changes(theirs, key) for key in (*DATA, "fn"))

    def _read_meanings(self, words_of_successes: set[str]) -> None:
        for text in self.spelt_out:
            with contextlib.suppress(ValueError, AttributeError):  # a spreadsheet may have cut it
                parts = {key: part for key, part in json.loads(text).items() if key != declared.LETTER}
                meanings = {word_of(letter, part): part for letter, part in parts.items()}
                self._meanings |= meanings
                by_name = {key: parts[letter] for key, letter in LETTERS.items() if letter in parts}
                self._fingerprint.learn(by_name, has_succeeded=meanings.keys() <= words_of_successes)

    def _refuse_if_foreign(self, name: str, theirs: dict[str, str]) -> None:
        if (word := "n" + theirs.get("n", "")) not in ("n", word_of("n", self._problem.name)):
            earlier = repr(self._meanings[word]) if word in self._meanings else "its earlier name"
            raise ValueError(
                f"{name} is of another problem: it differs in its name, which is not {self._problem.name!r}. "
                f"It is left as it is. {advice_on_renaming(earlier)}. Otherwise choose another path"
            )
        if _has_fingerprint(theirs):
            changes = [change for key in DATA for change in self._changes(theirs, key) if change.is_direct]
        else:
            data_digest = digest(declaration.of_data(self._problem.data))[:6] if "d" in theirs else ""
            changes = [
                Change(text, True) for text in self._released.faults(theirs, self._meanings, data_digest)
            ]
        if changes:
            if name.startswith("log"):
                way_on = "give this log as both start= and start_values=, beside a new log="
            else:
                way_on = "give jm.load(path).front() as both start= and start_values=, with a new checkpoint="
            raise ValueError(
                f"{name} is of another problem: it differs in its data: {listed(changes)}. It is left as it "
                f"is. Put the data back, or choose another path. If its values still hold, {way_on}. That "
                "costs nothing, but they are no part of the budget, so lower it by their number"
            )

    def _caveats(self, latest: dict[str, str]) -> list[str]:
        found = []
        if opaque := self._fingerprint.opaque:
            found.append(f"cannot be checked against {', '.join(opaque[:5])}")
        if not _has_fingerprint(latest):
            return self._released.caveats(latest, found)
        changes = [change for key in DATA for change in self._changes(latest, key)]
        # Without a function, as for an `Optimizer`, there is nothing to compare.
        if "F" in latest and "fn" in self._fingerprint.parts:
            changes += self._changes(latest, "fn")
        if changes:
            was = "was" if any(change.is_known for change in changes) else "may have been"
            found.append(f"{was} written by another function than today's: {listed(changes)}")
        return found

    def _changes(self, theirs: dict[str, str], key: str) -> list[Change]:
        letter, ours = LETTERS[key], self._fingerprint.parts.get(key)
        if letter not in theirs:
            return self._fingerprint.changes(key, None)
        if (word := letter + theirs[letter]) in self._meanings:
            return self._fingerprint.changes(key, self._meanings[word])
        # The row that spelt it out was deleted.
        if ours is not None and word == word_of(letter, description.shortened(ours)):
            return []
        is_known = not word.endswith("v")
        return [Change(f"{key} {'has' if is_known else 'may have'} changed", is_known, is_known)]

    def _observe(self) -> bool:
        before = self._fingerprint.parts.get("data")
        if has_changed := self._fingerprint.observe():
            if self._n_evaluated > 1:
                after = self._fingerprint.parts.get("data")
                self.late_files += description.files_that_now_vary(before, after, "data")
            self._ours = None
        return has_changed

    def _todays(self) -> tuple[str, str]:
        problem, stored = self._problem, self._fingerprint.stored()["parts"]
        parts = {"n": problem.name} | {
            letter: stored[key] for key, letter in LETTERS.items() if key in stored
        }
        name, *others = (word_of(letter, part) for letter, part in parts.items())
        sizes = Columns(problem.variable_names, problem.objective_names).sizes
        own = declared.Declared.of(problem).described()
        shared = " ".join([name, sizes, *others, self._search, word_of(declared.LETTER, own)])
        return shared, json.dumps(parts | {declared.LETTER: own})


def _has_fingerprint(theirs: dict[str, str]) -> bool:
    """A stamp of release 0.3.0 or earlier has no capitals. Nor has one with no function and no data."""
    return any(letter.isupper() for letter in theirs)


def word_of(letter: str, part: Description) -> str:
    """Returns the word of a stamp that stands for this part of a cell "jaxmoea problem"."""
    if letter == "n":
        return letter + digest(part)[:6]
    return letter + digest(part) + ("v" if letter.isupper() and description.varies(part) else "")
