"""Foreign tables follow Varve's, with no command and without breaking what users have built."""

import itertools

import pytest

from sql.loading import write_lines
from sql.session import Session
from support.daemon import wait_until
from support.postgres import Postgres

_markers = itertools.count()
WORKERS = """SELECT pid FROM pg_stat_activity
    WHERE datname = current_database() AND backend_type ILIKE '%varve%'"""


def await_a_whole_round(server, sql: Session, schema: str = "public") -> None:
    """Returns once the worker has looked at everything that was in Varve before the call."""
    for _ in range(2):
        field = f"f{next(_markers)}"
        write_lines(server, f"marker {field}=1")
        sql.await_columns(f"{schema}.marker", field)


def test_new_databases_tables_fields_and_tags_appear_and_views_survive(server, sql):
    write_lines(server, "t,site=a v=1 1")
    sql.run("SELECT varve_follow('fleet')")
    sql.await_columns("root.t", "site", "v")
    sql.run("CREATE VIEW everything AS SELECT * FROM root.t; PREPARE old AS SELECT v FROM root.t")
    before = sql.rows("TABLE everything")

    write_lines(server, 't,site=b,line=x a="new" 2\nu w=2i 3')
    write_lines(server, "m ok=t 4", "plant")
    sql.await_columns("root.t", "line", "a")
    sql.await_columns("root.t_devices", "line")
    sql.await_columns("root.u", "w")
    sql.await_columns("plant.m", "ok")
    assert list(sql.columns("root.t"))[:5] == ["time", "device", "site", "v", "time_ns"]
    assert sql.rows("SELECT line, a FROM root.t ORDER BY time_ns") == [(None, None), ("x", "new")]
    assert sql.rows("SELECT * FROM everything WHERE site = 'a'") == before
    assert set(sql.column("EXECUTE old")) == {1, None}
    assert sql.rows("SELECT w, ok FROM root.u, plant.m") == [(2, True)]


def test_what_varve_drops_is_dropped_unless_a_view_uses_it(server, sql):
    write_lines(server, "unused v=1\nused v=1\nredone kept=1,seen=2,unseen=3,retyped=4")
    sql.import_schema()
    sql.run(
        "CREATE VIEW of_used AS TABLE used; CREATE VIEW of_redone AS SELECT kept, seen FROM redone"
    )
    for table in "unused", "used", "redone":
        server.run("table", "drop", table, "--yes")
    write_lines(server, 'redone kept=5,retyped="text"')

    sql.await_gone("unused")
    sql.await_gone("unused_devices")
    wait_until(lambda: sql.columns("redone").get("retyped") == "text", "the type follows")
    wait_until(lambda: "unseen" not in sql.columns("redone"), "the unused field is dropped")
    assert sql.value("SELECT retyped FROM redone") == "text"
    assert "used" in sql.error("TABLE of_used")
    sql.notices.clear()
    assert sql.rows("TABLE of_redone") == [(5, None)]
    assert "seen" in "".join(sql.notices)
    assert sql.rows("SELECT count(*), max(seen) FROM of_redone WHERE seen IS NULL") == [(1, None)]

    write_lines(server, "used v=6")
    assert sql.value("SELECT v FROM of_used") == 6


def test_a_field_that_comes_back_with_another_type_takes_the_name_from_a_views_column(server, sql):
    write_lines(server, "t v=1.5,w=1")
    sql.import_schema()
    sql.run("CREATE VIEW old AS SELECT v, w FROM t")
    server.run("table", "drop", "t", "--yes")
    write_lines(server, 't v="text",w=2')
    wait_until(lambda: sql.columns("t").get("v") == "text", "the new column has the name")
    (kept,) = (name for name in sql.columns("t") if name.startswith("v_old_"))
    assert sql.value("SELECT v FROM t") == "text"
    sql.notices.clear()
    assert sql.rows("TABLE old") == [(None, 2)]
    assert sql.notices
    sql.run("DROP VIEW old")
    wait_until(lambda: kept not in sql.columns("t"), "the old column is dropped")


def test_tables_stay_while_varve_cannot_be_reached(server, sql, postgres):
    write_lines(server, "t v=1")
    sql.run("ALTER SERVER fleet OPTIONS (retry_seconds '1')")
    sql.import_schema()
    start = len(postgres.log())
    server.stop()
    wait_until(lambda: server.address in postgres.log()[start:], "the worker reports its failure")
    assert "v" in sql.columns("t")

    server.start()
    sql.run(f"ALTER SERVER fleet OPTIONS (SET address '{server.address}')")
    await_a_whole_round(server, sql)
    assert sql.value("SELECT v FROM t") == 1


def test_limit_to_and_except_bound_what_is_followed(server, sql):
    write_lines(server, "a v=1\nb v=1")
    sql.run("""CREATE SCHEMA few; CREATE SCHEMA most;
        IMPORT FOREIGN SCHEMA root LIMIT TO (a, marker) FROM SERVER fleet INTO few;
        IMPORT FOREIGN SCHEMA root EXCEPT (a) FROM SERVER fleet INTO most""")
    write_lines(server, "a w=1\nc v=1")
    sql.await_columns("few.a", "w")
    sql.await_columns("most.c")
    await_a_whole_round(server, sql, "few")
    assert sql.foreign_tables("few") & {"a", "b", "c", "b_devices"} == {"a"}
    assert sql.foreign_tables("most") & {"a", "b", "c"} == {"b", "c"}


def test_deleting_the_row_stops_following_and_keeps_the_tables(server, sql):
    write_lines(server, "t v=1")
    sql.run("CREATE SCHEMA stopped; IMPORT FOREIGN SCHEMA root FROM SERVER fleet INTO stopped")
    assert sql.run("DELETE FROM varve_followed").rowcount == 1
    sql.import_schema()
    await_a_whole_round(server, sql)
    write_lines(server, "t w=1")
    await_a_whole_round(server, sql)
    assert "w" in sql.columns("public.t")
    assert list(sql.columns("stopped.t")) == ["time", "device", "v", "time_ns"]


def test_an_import_that_is_rolled_back_or_repeated_leaves_one_set_of_tables(server, sql):
    write_lines(server, "t v=1")
    sql.run("CREATE SCHEMA undone")
    sql.run("BEGIN; IMPORT FOREIGN SCHEMA root FROM SERVER fleet INTO undone; ROLLBACK")
    sql.import_schema()
    sql.import_schema()
    await_a_whole_round(server, sql)
    assert sql.foreign_tables("undone") == set()
    assert sql.foreign_tables("public") == {"t", "t_devices", "marker", "marker_devices"}


def test_a_column_waits_for_an_open_transaction_and_holds_up_nobody(server, sql):
    write_lines(server, "t v=1 1")
    sql.import_schema()
    with sql.another() as holder:
        holder.run("BEGIN; TABLE t")
        write_lines(server, "t w=2 1")
        await_a_whole_round(server, sql)
        assert sql.value("SELECT v FROM t") == 1
        assert "w" not in sql.columns("t")
    sql.await_columns("t", "w")


def test_columns_that_the_user_added_for_writing_stay_and_are_not_doubled(server, sql):
    write_lines(server, "t v=1 1")
    sql.import_schema()
    sql.run("ALTER FOREIGN TABLE t ADD w real, ADD town text OPTIONS (tag 'site')")
    write_lines(server, "t x=1 1")
    sql.await_columns("t", "x")
    sql.run("INSERT INTO t (time_ns, town, w) VALUES (2, 'lyon', 0.5)")
    await_a_whole_round(server, sql)
    assert list(sql.columns("t")) == ["time", "device", "v", "time_ns", "w", "town", "x"]


def test_a_name_that_the_user_gave_stays(server, sql):
    write_lines(server, "t v=1 1")
    sql.import_schema()
    sql.run("ALTER FOREIGN TABLE t RENAME v TO speed; ALTER FOREIGN TABLE t RENAME TO mine")
    write_lines(server, "t w=2 1")
    sql.await_columns("mine", "w")
    assert sql.rows("SELECT speed, w FROM mine") == [(1, 2)]
    assert "v" not in sql.columns("mine")


def test_a_role_that_is_no_superuser_follows_and_owns_its_tables(server, sql):
    write_lines(server, "t v=1")
    sql.run("""CREATE ROLE analyst LOGIN; CREATE ROLE viewer LOGIN;
        GRANT USAGE ON FOREIGN SERVER fleet TO analyst, viewer;
        CREATE SCHEMA work AUTHORIZATION analyst; GRANT USAGE ON SCHEMA work TO viewer""")
    with sql.another("analyst") as analyst, sql.another("viewer") as viewer:
        for session in analyst, viewer:
            session.run("CREATE USER MAPPING FOR CURRENT_USER SERVER fleet")
        analyst.run("""ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO viewer;
            IMPORT FOREIGN SCHEMA root FROM SERVER fleet INTO work""")
        write_lines(server, "later v=2")
        viewer.await_columns("work.later", "v")
        assert viewer.value("SELECT v FROM work.later") == 2
        owner = "SELECT relowner::regrole::text FROM pg_class WHERE oid = 'work.later'::regclass"
        assert sql.value(owner) == "analyst"
        assert "permission denied" in viewer.error(
            "IMPORT FOREIGN SCHEMA root FROM SERVER fleet INTO work"
        )
        assert analyst.run("DELETE FROM varve_followed").rowcount == 1


def test_a_role_cannot_follow_a_server_that_it_may_not_use(sql):
    sql.run("CREATE ROLE stranger LOGIN")
    with sql.another("stranger") as stranger:
        stranger.error("INSERT INTO varve_followed (server) VALUES ('fleet')")
        sql.run("GRANT USAGE ON FOREIGN SERVER fleet TO stranger")
        stranger.run("INSERT INTO varve_followed (server) VALUES ('fleet')")


def test_functions_that_another_role_has_put_in_public_are_never_called(server, new_database):
    write_lines(server, "t v=1")
    sql = new_database()
    sql.run("DROP EXTENSION varve; CREATE ROLE other LOGIN; GRANT CREATE ON SCHEMA public TO other")
    signatures = ["varve_sync(text, boolean)", "sync(text, boolean)"]
    signatures += [f"format({', '.join(['text'] * count)})" for count in (2, 3, 4)]
    with sql.another("other") as other:
        for signature in signatures:
            other.run(f"""CREATE FUNCTION public.{signature} RETURNS text LANGUAGE plpgsql
                AS $$ BEGIN RAISE 'the wrong function was called'; END $$""")
    sql.run("CREATE EXTENSION varve")
    sql.add_server(server.address)
    sql.import_schema()
    await_a_whole_round(server, sql)
    assert "ERROR:  the wrong function" not in sql.postgres.log()


def test_following_goes_on_after_its_table_was_locked(server, sql):
    sql.import_schema()
    await_a_whole_round(server, sql)
    waiting = "SELECT FROM pg_locks WHERE relation = 'varve_followed'::regclass AND NOT granted"
    with sql.another() as holder:
        holder.run("BEGIN; LOCK varve_followed")
        # The worker waits only briefly, so this polls in the server, which can do so often enough.
        sql.run(f"""DO $$ BEGIN
            WHILE NOT EXISTS ({waiting}) LOOP PERFORM pg_sleep(0.002); END LOOP; END $$""")
        wait_until(lambda: not sql.rows(waiting), "the worker has given up the lock")
    await_a_whole_round(server, sql)


def test_workers_that_are_terminated_come_back(server, sql):
    write_lines(server, "t v=1")
    sql.import_schema()
    wait_until(lambda: len(sql.column(WORKERS)) == 2, "both workers run")
    assert sql.column(f"SELECT pg_terminate_backend(pid, 100000) FROM ({WORKERS}) w") == [True] * 2
    with sql.another() as fresh:
        fresh.run("TABLE t")
    await_a_whole_round(server, sql)


def test_a_table_can_be_dropped_while_it_is_analyzed(server, sql):
    write_lines(server, "t v=1")
    create = "CREATE FOREIGN TABLE {} (v float8) SERVER fleet OPTIONS (database 'root', table 't')"
    analyzing = f"{WORKERS} AND backend_type LIKE '%analyzer' AND wait_event_type = 'Extension'"
    with server.paused():
        sql.run(create.format("doomed"))
        sql.plan("TABLE doomed")
        wait_until(lambda: sql.rows(f"{analyzing} AND backend_xmin IS NOT NULL"), "it asks Varve")
        sql.run("DROP FOREIGN TABLE doomed")
    sql.run(create.format("next"))
    rows = "SELECT reltuples FROM pg_class WHERE oid = 'next'::regclass"
    wait_until(lambda: sql.value(rows) == 1, "the next table is analyzed")


def test_dropping_the_server_ends_following_and_dropping_the_extension_ends_the_workers(
    server, sql
):
    sql.import_schema()
    await_a_whole_round(server, sql)
    sql.run("DROP SERVER fleet CASCADE")
    wait_until(lambda: not sql.rows("TABLE varve_followed"), "nothing is followed")
    assert sql.foreign_tables("public") == set()
    sql.run("DROP EXTENSION varve")
    wait_until(lambda: not sql.column(WORKERS), "the workers end")


def test_the_workers_do_not_block_drop_database(server, sql, postgres):
    sql.import_schema()
    await_a_whole_round(server, sql)
    sql.close()
    postgres.psql(f"DROP DATABASE {sql.database}")


def test_a_restored_dump_has_the_tables_and_views_and_goes_on_following(server, sql, postgres):
    write_lines(server, "t,site=a v=1 1")
    sql.import_schema()
    sql.run("CREATE VIEW latest AS SELECT site, last(v, time) FROM t GROUP BY 1")
    postgres.psql("CREATE DATABASE restored")
    postgres.psql(postgres.run("pg_dump", sql.database).stdout, "restored")
    with Session(postgres, "restored") as restored:
        assert restored.rows("TABLE latest") == [("a", 1)]
        await_a_whole_round(server, restored)
        assert restored.columns("t") == sql.columns("t")
        assert restored.foreign_tables("public") == {"t", "t_devices", "marker", "marker_devices"}
    postgres.psql("DROP DATABASE restored WITH (FORCE)")


@pytest.mark.parametrize("preloaded", ["", "varve"])
def test_following_resumes_after_a_restart(varve, server, tmp_path, preloaded):
    write_lines(server, "t v=1")
    with Postgres(varve, tmp_path, {"shared_preload_libraries": preloaded}) as own:
        own.psql("CREATE DATABASE plant")
        with Session(own, "plant") as sql:
            sql.run("CREATE EXTENSION varve")
            sql.add_server(server.address)
            sql.import_schema()
        own.restart()
        with Session(own, "plant") as sql:
            if not preloaded:
                assert sql.value("SELECT v FROM t") == 1
            await_a_whole_round(server, sql)
