\echo Use "CREATE EXTENSION varve" to load this file. \quit

CREATE FUNCTION varve_handler() RETURNS fdw_handler
  AS 'MODULE_PATHNAME', 'VarveHandler' LANGUAGE C STRICT;
CREATE FUNCTION varve_validator(text[], oid) RETURNS void
  AS 'MODULE_PATHNAME', 'VarveValidator' LANGUAGE C STRICT;
CREATE FOREIGN DATA WRAPPER varve HANDLER varve_handler VALIDATOR varve_validator;
