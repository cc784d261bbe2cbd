-- Keeping foreign tables in step with Varve. IMPORT FOREIGN SCHEMA and varve_follow() add rows to
-- varve_followed, and a background worker calls sync() for each row, as the row's owner.
-- Names from Varve only ever reach a statement through format()'s %I and %L.

CREATE TABLE @extschema@.varve_followed (
  server name NOT NULL,
  -- A row without these two stands for all databases, and adds an automatic row for item.
  database text,
  schema name,
  automatic boolean NOT NULL DEFAULT false,
  only_tables text[],
  except_tables text[],
  owner regrole NOT NULL DEFAULT quote_ident(current_user)::regrole,
  UNIQUE NULLS NOT DISTINCT (server, database, schema, owner)
);
SELECT pg_extension_config_dump('@extschema@.varve_followed', '');
-- A row makes the worker act as its owner, so nobody may write one for another role.
ALTER TABLE @extschema@.varve_followed ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON @extschema@.varve_followed USING (pg_has_role(owner, 'MEMBER'))
  WITH CHECK (pg_has_role(owner, 'MEMBER') AND has_server_privilege(owner, server, 'USAGE'));
GRANT SELECT, INSERT, UPDATE, DELETE ON @extschema@.varve_followed TO PUBLIC;

CREATE FUNCTION varve_internal.databases(server name) RETURNS SETOF text
  AS 'MODULE_PATHNAME', 'VarveDatabases' LANGUAGE C STRICT;
-- `columns` is a JSON list of [name, type]: the tags, whose type is "tag", and then the fields.
CREATE FUNCTION varve_internal.tables(server name, database text)
  RETURNS TABLE (name text, columns text, fields integer)
  AS 'MODULE_PATHNAME', 'VarveTables' LANGUAGE C STRICT;
CREATE FUNCTION varve_internal.start_workers() RETURNS void
  AS 'MODULE_PATHNAME', 'VarveStartWorkers' LANGUAGE C;

CREATE FUNCTION varve_internal.option_value(options text[], key text) RETURNS text
  AS 'MODULE_PATHNAME', 'VarveOptionValue' LANGUAGE C IMMUTABLE STRICT;

-- The name for an attempt to name something: first as it is wanted, and then with a hash.
CREATE FUNCTION varve_internal.attempt_name(wanted text, attempt integer) RETURNS name
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  stem text := left(wanted, 54);
BEGIN
  IF attempt = 0 AND octet_length(wanted) <= 63 THEN
    RETURN wanted;
  END IF;
  WHILE octet_length(stem) > 54 LOOP
    stem := left(stem, -1);
  END LOOP;
  RETURN stem || '_' || left(md5(wanted || repeat('/', greatest(attempt - 1, 0))), 8);
END $$;

CREATE FUNCTION varve_internal.set_option(relation regclass, key text, value text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  EXECUTE format('ALTER FOREIGN TABLE %s OPTIONS (%s %I %L)', relation,
    CASE WHEN varve_internal.option_value(ftoptions, key) IS NULL THEN 'ADD' ELSE 'SET' END,
    key, value)
  FROM pg_foreign_table WHERE ftrelid = relation;
END $$;

-- Drops the fields that Varve has lost, unless something uses them, and adds the new columns. It
-- leaves room for `spare` more. Returns whether it had to keep a lost field.
CREATE FUNCTION varve_internal.sync_columns(relation regclass, columns jsonb, spare integer)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  item record;
  kind text;
  chosen name;
  attempt integer;
  taken name[];
  additions text[] := '{}';
  room integer := 1600 - spare - (SELECT relnatts FROM pg_class WHERE oid = relation);
  incomplete boolean := false;
  has_kept boolean := false;
BEGIN
  FOR item IN
    WITH own AS (
      SELECT attname, attnum, attfdwoptions IS NOT NULL AS is_mapped,
             coalesce(varve_internal.option_value(attfdwoptions, 'tag'),
                      varve_internal.option_value(attfdwoptions, 'field'), attname::text) AS name,
             CASE WHEN varve_internal.option_value(attfdwoptions, 'tag') IS NOT NULL THEN 'tag'
                  WHEN atttypid = 'bytea'::regtype THEN 'text'
                  ELSE format_type(atttypid, NULL) END AS type
      FROM pg_attribute
      WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
        AND (attfdwoptions IS NOT NULL OR attname NOT IN ('time', 'device', 'time_ns')))
    SELECT attname, attnum, is_mapped, name, type, place
    FROM own FULL JOIN (
      SELECT (pair->>0) COLLATE "C" AS name, (pair->>1) COLLATE "C" AS type, place
      FROM jsonb_array_elements(columns) WITH ORDINALITY AS listed (pair, place)
    ) remote USING (name, type)
    WHERE attname IS NULL OR place IS NULL
    ORDER BY place NULLS FIRST
  LOOP
    IF item.place IS NULL THEN
      CONTINUE WHEN NOT item.is_mapped OR item.type = 'tag';
      IF NOT EXISTS (
        SELECT FROM pg_depend WHERE refclassid = 'pg_class'::regclass AND refobjid = relation
                                AND refobjsubid = item.attnum AND deptype = 'n')
      THEN
        EXECUTE format('ALTER FOREIGN TABLE %s DROP COLUMN %I', relation, item.attname);
        CONTINUE;
      END IF;
      has_kept := true;
      -- If the field is back with another type, the old column makes way. Views follow a rename.
      CONTINUE WHEN NOT EXISTS (SELECT FROM jsonb_array_elements(columns) pair
                                WHERE pair->>0 = item.name AND pair->>1 <> 'tag');
      EXECUTE format('ALTER FOREIGN TABLE %1$s ALTER COLUMN %2$I OPTIONS (SET field %3$L);
                      ALTER FOREIGN TABLE %1$s RENAME COLUMN %2$I TO %4$I',
        relation, item.attname, format('%s (%s)', item.name, item.type),
        varve_internal.attempt_name(item.name || '_old', item.attnum));
      CONTINUE;
    END IF;
    incomplete := cardinality(additions) >= room;
    EXIT WHEN incomplete;
    taken := coalesce(taken, ARRAY['time', 'device', 'time_ns']::name[] ||
                             ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = relation));
    kind := CASE item.type WHEN 'tag' THEN 'tag' ELSE 'field' END;
    chosen := varve_internal.attempt_name(item.name, 0);
    attempt := 0;
    WHILE chosen = ANY (taken) LOOP
      chosen := varve_internal.attempt_name(item.name || '_' || kind, attempt);
      attempt := attempt + 1;
    END LOOP;
    taken := taken || chosen;
    additions := additions || format('ADD COLUMN %I %s OPTIONS (%I %L)', chosen,
      CASE kind WHEN 'tag' THEN 'text' ELSE item.type END::regtype, kind, item.name);
  END LOOP;
  IF cardinality(additions) > 0 THEN
    EXECUTE format('ALTER FOREIGN TABLE %s %s', relation, array_to_string(additions, ', '));
  END IF;
  IF incomplete THEN
    PERFORM varve_internal.set_option(relation, 'incomplete', 'true');
  END IF;
  RETURN has_kept;
END $$;

-- The number of ways in which views and other objects use a table.
CREATE FUNCTION varve_internal.count_users(relation regclass) RETURNS bigint LANGUAGE sql STABLE
  RETURN (SELECT count(*) FROM pg_depend
          WHERE refclassid = 'pg_class'::regclass AND refobjid = relation AND deptype = 'n');

-- Makes one form of a table, without its tags and fields.
CREATE FUNCTION varve_internal.create_table(followed @extschema@.varve_followed, remote text,
                                            form text) RETURNS regclass
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  qualified text;
  attempt integer := 0;
BEGIN
  LOOP
    qualified := format('%I.%I', followed.schema, varve_internal.attempt_name(
      CASE form WHEN 'wide' THEN remote ELSE remote || '_' || form END, attempt));
    -- PostgreSQL renames an array type that is in the way.
    EXIT WHEN to_regclass(qualified) IS NULL AND NOT EXISTS (
      SELECT FROM pg_type WHERE oid = to_regtype(qualified) AND typelem = 0);
    attempt := attempt + 1;
  END LOOP;
  EXECUTE format(
    'CREATE FOREIGN TABLE %s (%s) SERVER %I OPTIONS (database %L, "table" %L, form %L)',
    qualified,
    CASE form WHEN 'wide' THEN 'time timestamptz, device text'
              WHEN 'devices' THEN 'device text'
              ELSE 'time timestamptz, device text, tags jsonb, field text, value float8,
                    value_text text, time_ns bigint' END,
    followed.server, followed.database, remote, form);
  RETURN qualified::regclass;
END $$;

-- Makes, changes and drops a schema's foreign tables. The option `shape` marks those that it looks
-- after, and holds a hash of the columns that Varve had. While a lost field is kept, that is followed
-- by count_users(), so that the table is looked at again when a view goes.
CREATE FUNCTION varve_internal.sync_tables(followed @extschema@.varve_followed,
                                           in_background boolean, has_waited boolean DEFAULT false)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  item record;
  relation regclass;
  started timestamptz;
  changed integer := 0;
  narrow_from integer := coalesce((SELECT varve_internal.option_value(srvoptions, 'narrow_from')
                                   FROM pg_foreign_server WHERE srvname = followed.server), '100');
BEGIN
  FOR item IN
    WITH listed AS MATERIALIZED (
      SELECT name, columns, fields, md5(columns) AS shape
      FROM varve_internal.tables(followed.server, followed.database)
      -- SQL cuts a long name in LIMIT TO or EXCEPT, as this cast does.
      WHERE coalesce(name::name = ANY (followed.only_tables), true)
        AND coalesce(name::name <> ALL (followed.except_tables), true)
    ), own AS (
      SELECT ftrelid::regclass AS relation, relname,
             coalesce(varve_internal.option_value(ftoptions, 'table'), relname::text) AS name,
             coalesce(varve_internal.option_value(ftoptions, 'form'), 'wide') AS form,
             varve_internal.option_value(ftoptions, 'shape') AS own_shape
      FROM pg_foreign_table JOIN pg_class ON pg_class.oid = ftrelid
      WHERE relnamespace = quote_ident(followed.schema)::regnamespace
        AND pg_has_role(relowner, 'USAGE')
        AND ftserver = (SELECT oid FROM pg_foreign_server WHERE srvname = followed.server)
        AND coalesce(varve_internal.option_value(ftoptions, 'database'), followed.schema::text)
            = followed.database
    )
    SELECT name, form, columns, shape, mine.relation
    FROM (SELECT name COLLATE "C", columns, fields, shape, form COLLATE "C"
          FROM listed, unnest('{wide,devices,narrow}'::text[]) form) remote
    FULL JOIN (SELECT own.relation, name COLLATE "C", form COLLATE "C", own_shape FROM own
               WHERE own_shape IS NOT NULL OR relname::text = name) mine USING (name, form)
    WHERE CASE
      WHEN shape IS NULL THEN own_shape IS NOT NULL
        AND coalesce(name::name = ANY (followed.only_tables), true)
        AND coalesce(name::name <> ALL (followed.except_tables), true)
        AND varve_internal.count_users(mine.relation) = 0
      WHEN form <> 'narrow' THEN shape IS DISTINCT FROM own_shape
        AND shape || varve_internal.count_users(mine.relation) IS DISTINCT FROM own_shape
      ELSE mine.relation IS NULL AND fields >= least(narrow_from, 1000) END
    -- A table of Varve's gets its name before another's further form can take it.
    ORDER BY shape IS NOT NULL, form DESC, name
  LOOP
    -- A first write makes a table's fields just before its tags, whose columns should come first.
    IF in_background AND NOT has_waited AND changed = 0 AND item.relation IS NULL
       AND item.columns::jsonb #>> '{0,1}' <> 'tag'
    THEN
      PERFORM pg_sleep(0.25);
      RETURN varve_internal.sync_tables(followed, true, true);
    END IF;
    -- The worker holds its locks until it commits, so it leaves the rest for its next round.
    started := coalesce(started, clock_timestamp());
    EXIT WHEN in_background AND changed > 0 AND clock_timestamp() > started + '1 s';
    BEGIN
      IF item.shape IS NULL THEN
        EXECUTE format('DROP FOREIGN TABLE %s', item.relation);
      ELSE
        relation := coalesce(item.relation,
                             varve_internal.create_table(followed, item.name, item.form));
        IF item.form = 'wide' THEN
          IF varve_internal.sync_columns(relation, item.columns::jsonb,
                                         (item.relation IS NULL)::integer) THEN
            item.shape := item.shape || varve_internal.count_users(relation);
          END IF;
        ELSIF item.form = 'devices' THEN
          PERFORM varve_internal.sync_columns(relation,
            jsonb_path_query_array(item.columns::jsonb, 'strict $[*] ? (@[1] == "tag")'), 0);
        END IF;
        IF item.form = 'wide' AND item.relation IS NULL THEN
          EXECUTE format('ALTER FOREIGN TABLE %s ADD COLUMN time_ns bigint', relation);
        END IF;
        PERFORM varve_internal.set_option(relation, 'shape', item.shape);
      END IF;
      changed := changed + 1;
    EXCEPTION WHEN OTHERS THEN
      IF NOT in_background THEN
        RAISE;
      ELSIF SQLSTATE NOT IN ('55P03', '2BP01') THEN  -- The table is in use, or something needs it.
        RAISE WARNING 'cannot follow table % of Varve''s database %: %',
          quote_ident(item.name), quote_ident(followed.database), SQLERRM;
      END IF;
    END;
  END LOOP;
  RETURN changed > 0;
END $$;

-- Gives each of a server's databases a schema, and drops the empty schemas of those that are gone.
CREATE FUNCTION varve_internal.sync_schemas(followed @extschema@.varve_followed) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  item record;
  chosen name;
  note text;
  added boolean := false;
  attempt integer;
BEGIN
  FOR item IN
    SELECT listed, own.database, own.schema
    FROM varve_internal.databases(followed.server) listed
    FULL JOIN (SELECT * FROM @extschema@.varve_followed
               WHERE automatic AND server = followed.server AND owner = followed.owner) own
      ON own.database = listed
    WHERE listed IS NULL OR own.database IS NULL
    ORDER BY listed COLLATE "C"
  LOOP
    IF item.listed IS NULL THEN
      IF to_regnamespace(quote_ident(item.schema)) IS NOT NULL AND NOT EXISTS (
        SELECT FROM pg_depend WHERE refclassid = 'pg_namespace'::regclass
                                AND refobjid = quote_ident(item.schema)::regnamespace)
      THEN
        EXECUTE format('DROP SCHEMA %I', item.schema);
      END IF;
      CONTINUE;
    END IF;
    -- The comment lets a schema be found again after it has not been followed for a while.
    note := format('The database %s of the Varve server %I', to_json(item.listed), followed.server);
    attempt := 0;
    LOOP
      chosen := varve_internal.attempt_name(regexp_replace(item.listed, '^pg_', '_pg_'), attempt);
      IF to_regnamespace(quote_ident(chosen)) IS NULL THEN
        EXECUTE format('CREATE SCHEMA %1$I; COMMENT ON SCHEMA %1$I IS %2$L', chosen, note);
      END IF;
      EXIT WHEN EXISTS (SELECT FROM pg_namespace WHERE nspname = chosen
                          AND nspowner = followed.owner
                          AND obj_description(oid, 'pg_namespace') = note);
      attempt := attempt + 1;
    END LOOP;
    INSERT INTO @extschema@.varve_followed (server, database, schema, automatic)
    VALUES (followed.server, item.listed, chosen, true)
    ON CONFLICT (server, database, schema, owner) DO UPDATE SET automatic = true;
    added := true;
  END LOOP;
  RETURN added;
END $$;

-- Like the two functions above, it returns whether it has made a change, and so may have more to do.
CREATE FUNCTION varve_internal.sync(followed @extschema@.varve_followed, in_background boolean)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  -- Two sessions that made the same table at once would each give it a name.
  lock_key bigint := hashtextextended(format('varve %I %s', followed.server, followed.schema), 0);
BEGIN
  IF NOT in_background THEN
    PERFORM pg_advisory_xact_lock(lock_key);
  ELSIF NOT pg_try_advisory_xact_lock(lock_key) THEN
    RETURN false;
  END IF;
  IF NOT EXISTS (SELECT FROM pg_foreign_server WHERE srvname = followed.server)
     OR (followed.schema IS NOT NULL AND to_regnamespace(quote_ident(followed.schema)) IS NULL)
  THEN
    DELETE FROM @extschema@.varve_followed
    WHERE (server, database, schema, owner) IS NOT DISTINCT FROM
          (followed.server, followed.database, followed.schema, followed.owner);
  ELSIF followed.database IS NULL THEN
    RETURN varve_internal.sync_schemas(followed);
  ELSE
    RETURN varve_internal.sync_tables(followed, in_background);
  END IF;
  RETURN false;
END $$;

-- What IMPORT FOREIGN SCHEMA does. A second import into the same schema adds to the first.
CREATE FUNCTION varve_internal.import_schema(from_server name, from_database text, into_schema name,
                                             limit_to text[], but text[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  followed @extschema@.varve_followed;
BEGIN
  IF NOT EXISTS (SELECT FROM varve_internal.databases(from_server) d WHERE d = from_database) THEN
    RAISE WARNING 'Varve has no table in the database % yet', quote_ident(from_database)
      USING HINT = 'Its tables will appear here once they are written.';
  END IF;
  INSERT INTO @extschema@.varve_followed AS old
    (server, database, schema, only_tables, except_tables)
  VALUES (from_server, from_database, into_schema, limit_to, but)
  ON CONFLICT (server, database, schema, owner) DO UPDATE SET
    only_tables = CASE WHEN old.only_tables IS NOT NULL AND limit_to IS NOT NULL
                       THEN old.only_tables || limit_to END,
    except_tables = ARRAY(
      SELECT t FROM unnest(old.except_tables || but) t
      WHERE coalesce(t <> ALL (old.only_tables), t = ANY (old.except_tables), false)
        AND coalesce(t <> ALL (limit_to), t = ANY (but), false))
  RETURNING * INTO followed;
  PERFORM varve_internal.sync(followed, false);
  PERFORM varve_internal.start_workers();
END $$;

CREATE FUNCTION @extschema@.varve_follow(server name) RETURNS void
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  me regrole := quote_ident(current_user);
BEGIN
  -- This fails if the server is unknown, or not ours to use.
  PERFORM varve_internal.databases(server);
  INSERT INTO @extschema@.varve_followed (server) VALUES (varve_follow.server)
  ON CONFLICT DO NOTHING;
  PERFORM varve_internal.sync(f, false) FROM @extschema@.varve_followed f
  WHERE f.server = varve_follow.server AND owner = me AND database IS NULL;
  PERFORM varve_internal.sync(f, false) FROM @extschema@.varve_followed f
  WHERE f.server = varve_follow.server AND owner = me AND automatic;
  PERFORM varve_internal.start_workers();
END $$;
