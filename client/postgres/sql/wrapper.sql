\echo Use "CREATE EXTENSION varve" to load this file. \quit

-- Others may be able to create functions in the extension's schema, and one of theirs could be
-- chosen in place of one that we call. So all that we call is in pg_catalog or in varve_internal.
SET LOCAL search_path = pg_catalog, pg_temp;
CREATE SCHEMA varve_internal;
GRANT USAGE ON SCHEMA varve_internal TO PUBLIC;

CREATE FUNCTION varve_internal.handler() RETURNS fdw_handler
  AS 'MODULE_PATHNAME', 'VarveHandler' LANGUAGE C STRICT;
CREATE FUNCTION varve_internal.validator(text[], oid) RETURNS void
  AS 'MODULE_PATHNAME', 'VarveValidator' LANGUAGE C STRICT;
CREATE FOREIGN DATA WRAPPER varve HANDLER varve_internal.handler VALIDATOR varve_internal.validator;
