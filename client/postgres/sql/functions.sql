-- The functions that docs/sql.md describes. The planner knows them by name.

CREATE FUNCTION @extschema@.time_bucket(width interval, "time" timestamptz) RETURNS timestamptz
  AS 'MODULE_PATHNAME', 'VarveTimeBucket' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION @extschema@.time_bucket(width interval, "time" timestamptz, origin timestamptz)
  RETURNS timestamptz LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
  RETURN pg_catalog.date_bin(width, "time", origin);

CREATE FUNCTION varve_internal.end_value(internal, anyelement, timestamptz) RETURNS anyelement
  AS 'MODULE_PATHNAME', 'VarveEndValue' LANGUAGE C IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION varve_internal.end_value(internal, anyelement, bigint) RETURNS anyelement
  AS 'MODULE_PATHNAME', 'VarveEndValue' LANGUAGE C IMMUTABLE PARALLEL SAFE;

-- Each aggregate takes its times as timestamptz, or as nanoseconds.
DO $$
DECLARE
  time_type text;
  name text;
BEGIN
  FOREACH name IN ARRAY ARRAY['increase', 'rate', 'twa'] LOOP
    EXECUTE format(
      'CREATE FUNCTION varve_internal.%s(internal) RETURNS float8
         AS ''MODULE_PATHNAME'', ''Varve%s'' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE',
      name, initcap(name));
  END LOOP;
  FOREACH time_type IN ARRAY ARRAY['timestamptz', 'bigint'] LOOP
    FOREACH name IN ARRAY ARRAY['first', 'last'] LOOP
      EXECUTE format(
        'CREATE FUNCTION varve_internal.keep_%1$s(internal, anyelement, %2$s) RETURNS internal
           AS ''MODULE_PATHNAME'', ''VarveKeep%3$s'' LANGUAGE C IMMUTABLE PARALLEL SAFE;
         CREATE AGGREGATE @extschema@.%1$s(anyelement, %2$s) (
           SFUNC = varve_internal.keep_%1$s, STYPE = internal,
           FINALFUNC = varve_internal.end_value, FINALFUNC_EXTRA, PARALLEL = SAFE)',
        name, time_type, initcap(name));
    END LOOP;
    EXECUTE format(
      'CREATE FUNCTION varve_internal.keep_point(internal, float8, %s, text) RETURNS internal
         AS ''MODULE_PATHNAME'', ''VarveKeepPoint'' LANGUAGE C IMMUTABLE PARALLEL SAFE',
      time_type);
    FOREACH name IN ARRAY ARRAY['increase', 'rate', 'twa'] LOOP
      EXECUTE format(
        'CREATE AGGREGATE @extschema@.%1$s(float8, %2$s, text) (
           SFUNC = varve_internal.keep_point, STYPE = internal,
           FINALFUNC = varve_internal.%1$s, PARALLEL = SAFE)',
        name, time_type);
    END LOOP;
  END LOOP;
END $$;
