"""Random SQL gives the same rows on a foreign table, with pushdown off, and on a local copy.

$VARVE_SEED chooses other data and queries, and $VARVE_QUERIES how many queries each state of the
data gets in each collation. $VARVE_QUERY runs only the query that a failure names.
"""

import logging
import os
from collections import Counter
from contextlib import ExitStack

import pytest

from sql.answers import answer, difference
from sql.fleet import Fleet
from sql.random_queries import Query, random_query
from sql.session import Session

SEED = int(os.environ.get("VARVE_SEED", 1))
COUNT = int(os.environ.get("VARVE_QUERIES", 150))
ONLY = os.environ.get("VARVE_QUERY")
COLLATIONS = {"C": "", "ICU": "LOCALE_PROVIDER icu ICU_LOCALE 'en' LOCALE 'C.utf8'"}
# The share of the queries, at least, whose plan must have each of Varve's lines.
PUSHED_SHARES = {
    "Time": 0.14,
    "Devices": 0.22,
    "Filter": 0.3,
    "Aggregates": 0.1,
    "Group By": 0.07,
    "Having": 0.01,
    "Order By": 0.04,
    "Limit": 0.03,
    "Limit Per Device": 0.07,
}
# psycopg warns of each time zone that Python lacks, although these tests have it read no times.
logging.getLogger("psycopg").setLevel(logging.ERROR)


class Comparison:
    """Asks the same of the local copy and of the foreign tables, and tallies what was pushed."""

    def __init__(self, sql: Session, stack: ExitStack) -> None:
        def session(**settings: str) -> Session:
            return stack.enter_context(sql.another(**settings))

        self._copy = session(search_path="copy,public")
        self._foreign = {"on": session(), "off": session(**{"varve.pushdown": "off"})}
        self.tally: Counter[str] = Counter()

    def check(self, query: Query) -> str | None:
        """Returns a report if an answer is wrong."""
        script = ""
        for setup, statement in query.steps:
            script += f"{setup};\n{statement};\n"
            expected = answer(self._copy, setup, statement)
            assert not expected.error, f"the generator is wrong: {expected.error}\n{script}"
            for pushdown, session in self._foreign.items():
                if wrong := difference(query, expected, answer(session, setup, statement)):
                    return f"VARVE_QUERY={query.seed}\n{script}With pushdown {pushdown}, {wrong}"
        pushed = self._foreign["on"].pushed(statement)
        self.tally.update(pushed.keys())
        self.tally.update(
            {
                "Queries": 1,
                "Rows": bool(expected.rows),
                "Aggregates": "(" in pushed.get("Select", ""),
            }
        )
        return None


@pytest.mark.parametrize("collation", COLLATIONS)
def test_random_queries_agree_with_a_local_copy(request, new_database, collation):
    print(f"VARVE_SEED={SEED}")
    # More is pushed down in the collation C, so that is where several nodes share the work.
    if collation == "C":
        server = request.getfixturevalue("shared_cluster").coordinator
    else:
        server = request.getfixturevalue("shared_server")
    sql = new_database(COLLATIONS[collation])
    sql.add_server(server.address, narrow_from="1")
    sql.run("""CREATE COLLATION any_case
        (provider = icu, locale = 'und-u-ks-level2', deterministic = false)""")
    fleet, reports = Fleet(SEED), []
    first = (2 * SEED + list(COLLATIONS).index(collation)) * 10**6
    with ExitStack() as stack:
        comparison = Comparison(sql, stack)
        for number, state in enumerate(fleet.history(server.executable, server.address)):
            if number == 0:
                sql.import_schema()
            fleet.copy_to(sql)
            seeds = range(first + number * 10**5, first + number * 10**5 + COUNT)
            for seed in [int(ONLY)] if ONLY else seeds:
                if report := comparison.check(random_query(seed, fleet)):
                    reports.append(f"With the data {state}, {report}")
    shortest = "\n\n".join(sorted(reports, key=len)[:20])
    assert not reports, f"{len(reports)} queries had a wrong answer. The shortest:\n\n{shortest}"

    tally = comparison.tally
    print(dict(tally))
    if not ONLY:
        assert tally["Rows"] > 0.65 * tally["Queries"]
        rare = [
            line for line, share in PUSHED_SHARES.items() if tally[line] < share * tally["Queries"]
        ]
        assert not rare, f"too few plans have {rare}: {tally}"
