"""The options of servers, user mappings, tables and columns; and tokens, TLS and privileges."""

import pytest

from sql.loading import write_lines
from support import plant
from support.certificates import Authority

TOKENS = "r3ader read\nwr1ter read,write\nadm1n admin\nelsewh3re read other\n"


@pytest.mark.parametrize(
    ("statement", "name"),
    [
        ("ALTER SERVER fleet OPTIONS (adress 'x')", "adress"),
        ("ALTER SERVER fleet OPTIONS (token 'x')", "token"),
        ("ALTER SERVER fleet OPTIONS (SET address '')", "address"),
        ("ALTER SERVER fleet OPTIONS (tls 'perhaps')", "tls"),
        ("ALTER SERVER fleet OPTIONS (retry_seconds '-1')", "retry_seconds"),
        ("ALTER SERVER fleet OPTIONS (retry_seconds '5x')", "retry_seconds"),
        ("ALTER SERVER fleet OPTIONS (narrow_from 'many')", "narrow_from"),
        ("ALTER USER MAPPING FOR CURRENT_USER SERVER fleet OPTIONS (password 'x')", "password"),
        ("CREATE FOREIGN TABLE t () SERVER fleet OPTIONS (form 'tall')", "form"),
        ("CREATE FOREIGN TABLE t () SERVER fleet OPTIONS (schema 'x')", "schema"),
        ("CREATE FOREIGN TABLE t (c text OPTIONS (name 'x')) SERVER fleet", "name"),
        ("CREATE FOREIGN TABLE t (c text OPTIONS (tag 'x', field 'x')) SERVER fleet", "tag"),
        ("IMPORT FOREIGN SCHEMA root FROM SERVER fleet INTO public OPTIONS (fast 'x')", "fast"),
        ("SELECT varve_follow('flete')", "flete"),
    ],
)
def test_a_bad_option_is_refused_by_name(shared_sql, statement, name):
    assert name in shared_sql.error(statement).splitlines()[0]


def test_only_those_who_may_read_the_servers_files_may_name_one(sql):
    sql.run("CREATE ROLE owner LOGIN; GRANT USAGE ON FOREIGN DATA WRAPPER varve TO owner")
    statements = [
        "ALTER SERVER own OPTIONS (tls_ca 'ca.crt')",
        "ALTER USER MAPPING FOR CURRENT_USER SERVER own OPTIONS (token_file 'token')",
    ]
    with sql.another("owner") as owner:
        owner.add_server("127.0.0.1:1", "own")
        for statement in statements:
            assert "pg_read_server_files" in owner.error(statement)
        sql.run("GRANT pg_read_server_files TO owner")
        for statement in statements:
            owner.run(statement)


@pytest.fixture
def guarded(start_server, new_database, tmp_path):
    """A session whose server demands the TOKENS, with an empty table `t` and no token."""
    (tmp_path / "tokens").write_text(TOKENS)
    sql = new_database()
    sql.add_server(start_server("--tokens-file", str(tmp_path / "tokens")).address)
    sql.run("""CREATE FOREIGN TABLE t (time_ns bigint, device text, v bigint)
        SERVER fleet OPTIONS (database 'root')""")
    return sql


def use(sql, options: str, role: str = "CURRENT_USER") -> None:
    sql.run(f"""DROP USER MAPPING IF EXISTS FOR {role} SERVER fleet;
        CREATE USER MAPPING FOR {role} SERVER fleet OPTIONS ({options})""")


def test_a_token_allows_what_its_scopes_do_from_the_next_statement(guarded, postgres):
    insert = "INSERT INTO t VALUES (1, 'a', 7)"
    assert "token" in guarded.error(insert)
    use(guarded, "token 'wr1ter'")
    guarded.run(insert)
    assert "admin" in guarded.error("DELETE FROM t WHERE device = 'a'")
    use(guarded, "token 'r3ader'")
    assert guarded.value("SELECT v FROM t") == 7
    assert "write" in guarded.error(insert)
    assert "r3ader" not in guarded.plan("TABLE t", "VERBOSE, ANALYZE")
    for token in "elsewh3re", "unkn0wn":
        use(guarded, f"token '{token}'")
        message = guarded.error("TABLE t")
        assert "token" in message
        assert token not in message + postgres.log()

    (postgres.directory / "token").write_text("adm1n\n")
    use(guarded, f"token_file '{postgres.directory / 'token'}'")
    guarded.run("DELETE FROM t WHERE device = 'a'")
    assert guarded.rows("TABLE t") == []
    use(guarded, f"token_file '{postgres.directory / 'absent'}'")
    assert "absent" in guarded.error("TABLE t")


def test_each_role_uses_its_own_token_and_a_view_uses_its_owners(guarded):
    use(guarded, "token 'adm1n'")
    guarded.run("""INSERT INTO t VALUES (1, 'a', 7); CREATE VIEW total AS SELECT sum(v) FROM t;
        CREATE ROLE guest; GRANT SELECT ON t, total TO guest; PREPARE q AS SELECT max(v) FROM t""")
    assert guarded.value("EXECUTE q") == 7
    guarded.run("SET ROLE guest")
    assert "user mapping" in guarded.error("EXECUTE q")
    guarded.run("RESET ROLE")
    use(guarded, "token 'elsewh3re'", "guest")
    guarded.run("SET ROLE guest")
    assert "token" in guarded.error("EXECUTE q")
    assert guarded.value("TABLE total") == 7


def test_privileges_on_columns_and_security_barriers_hold_for_what_is_pushed(server, sql):
    write_lines(server, plant.LINES)
    sql.import_schema()
    sql.run("""CREATE ROLE clerk LOGIN; CREATE USER MAPPING FOR clerk SERVER fleet;
        CREATE VIEW oslo WITH (security_barrier) AS SELECT * FROM pumps WHERE site = 'oslo';
        GRANT SELECT (site, temp) ON pumps TO clerk; GRANT SELECT ON oslo TO clerk""")
    with sql.another("clerk") as clerk:
        assert clerk.value("SELECT max(temp) FROM pumps") == 80
        assert clerk.value("SELECT max(temp) FROM oslo") == 30
        for statement in "SELECT max(kwh) FROM pumps", "DELETE FROM pumps WHERE site = 'oslo'":
            assert "permission denied" in clerk.error(statement)


def test_tls_trusts_only_the_authority_that_is_named(start_server, new_database, postgres):
    right, wrong = (Authority(postgres.directory / "tls", name) for name in ("right", "wrong"))
    server, sql = start_server(*right.issue("varve").flags()), new_database()
    sql.add_server(server.address, tls_ca=str(right.cert), retry_seconds="1")
    sql.run("""CREATE FOREIGN TABLE t (time_ns bigint, device text, v bigint) SERVER fleet
        OPTIONS (database 'root'); INSERT INTO t VALUES (1, 'a', 7)""")
    assert sql.value("SELECT v FROM t") == 7
    for change in f"SET tls_ca '{wrong.cert}'", "DROP tls_ca, tls 'true'", "DROP tls":
        sql.run(f"ALTER SERVER fleet OPTIONS ({change})")
        assert server.address in sql.error("TABLE t")
