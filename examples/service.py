"""An A/B test as a service: several processes, late outcomes, and all that it knows in SQLite.

Each call is one transaction, and may be repeated. So a worker can die at any time, and none of its
assignments or outcomes is lost or counted twice.
"""

import functools
import random
import sqlite3
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing

import fhindex as fh

HORIZON = 900  # the visitors that the test should last for
SCHEMA = """
PRAGMA journal_mode = WAL;
CREATE TABLE IF NOT EXISTS arms (name TEXT PRIMARY KEY, successes INT, failures INT, pending INT);
CREATE TABLE IF NOT EXISTS log (visitor INT UNIQUE, arm TEXT, outcome INT);
"""


def connect(path: str) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=60, isolation_level=None)


def add_arms(path: str, *names: str) -> None:
    """At the start, or on the way."""
    with closing(connect(path)) as db:
        db.executescript(SCHEMA)
        db.executemany("INSERT OR IGNORE INTO arms VALUES (?, 0, 0, 0)", [(name,) for name in names])


@functools.cache
def policy(names: tuple[str, ...]) -> fh.IndexPolicy[str]:
    return fh.IndexPolicy(dict.fromkeys(names, fh.BernoulliArm()), tol="auto")


def assign(db: sqlite3.Connection, visitor: int) -> str:
    """A visitor who comes back gets the same arm."""
    with db:
        db.execute("BEGIN IMMEDIATE")  # one writer at a time
        if known := db.execute("SELECT arm FROM log WHERE visitor = ?", (visitor,)).fetchone():
            return known[0]
        rows = db.execute("SELECT * FROM arms ORDER BY name").fetchall()
        names, states, pending = zip(*((name, (s, f), waiting) for name, s, f, waiting in rows), strict=True)
        remaining = max(HORIZON - sum(sum(row[1:]) for row in rows), 1)  # with 1 left, the best mean wins
        arm = policy(names).choose(list(states), remaining, pending=pending)
        db.execute("INSERT INTO log VALUES (?, ?, NULL)", (visitor, arm))
        db.execute("UPDATE arms SET pending = pending + 1 WHERE name = ?", (arm,))
        return arm


def settle(db: sqlite3.Connection, visitor: int, converted: bool) -> None:
    """Only a visitor's first outcome counts, however late it comes."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        known = db.execute("SELECT arm, outcome FROM log WHERE visitor = ?", (visitor,)).fetchone()
        if known is None:
            raise LookupError(f"visitor {visitor} was never assigned")
        if known[1] is None:
            db.execute("UPDATE log SET outcome = ? WHERE visitor = ?", (converted, visitor))
            change = "successes = successes + ?, failures = failures + ?, pending = pending - 1"
            db.execute(f"UPDATE arms SET {change} WHERE name = ?", (converted, not converted, known[0]))


def work(path: str, visitors: range) -> None:
    """Made-up traffic, whose outcomes come 20 visitors late."""
    rates = {"A": 0.1, "B": 0.2, "C": 0.4}
    with closing(connect(path)) as db:
        for step in range(len(visitors) + 20):
            if step < len(visitors):
                assign(db, visitors[step])
            if step >= 20:
                late = visitors[step - 20]
                settle(db, late, random.Random(late).random() < rates[assign(db, late)])


if __name__ == "__main__":
    path = sys.argv[1] if len(sys.argv) > 1 else "test.sqlite"
    for names, first, end in ((["A", "B"], 0, 300), (["C"], 300, 1000)):  # a restart, with a new variant
        add_arms(path, *names)
        with ProcessPoolExecutor(3) as workers:
            list(workers.map(work, [path] * 3, [range(first + k, end, 3) for k in range(3)]))
    with closing(connect(path)) as db:
        for row in db.execute("SELECT * FROM arms"):
            print("{}: {} successes, {} failures, {} pending".format(*row))
