-- Scripts for test_sql_features.py. Each starts with a line `-- NAME`, after a blank one.

-- scrolling
DECLARE c SCROLL CURSOR FOR SELECT kwh FROM pumps ORDER BY device, time;
FETCH 4 c;
FETCH BACKWARD 2 c;
FETCH LAST c;
FETCH ABSOLUTE 1 c;

-- two cursors
DECLARE a CURSOR FOR SELECT kwh FROM pumps ORDER BY device, time;
DECLARE b CURSOR FOR SELECT kwh FROM pumps ORDER BY device, time;
FETCH a;
FETCH 2 b;
FETCH a;

-- no columns
SELECT FROM pumps;
SELECT FROM pumps GROUP BY site;
SELECT 1 FROM pumps HAVING true;

-- whole rows
SELECT to_jsonb(p) FROM pumps p ORDER BY kwh LIMIT 2;
SELECT count(p), count(DISTINCT p) FROM pumps p;
SELECT last(p, time)::text FROM pumps p;

-- system columns
SELECT tableoid::regclass::text, max(kwh) FROM pumps GROUP BY 1;
SELECT count(ctid) FROM pumps;
SELECT count(*) FROM pumps WHERE tableoid > 0;

-- row locks
SELECT kwh FROM pumps ORDER BY 1 LIMIT 2 FOR UPDATE;
SELECT n, kwh FROM sites JOIN pumps ON site = name ORDER BY 2 FOR SHARE;

-- changing a local table
UPDATE sites SET n = kwh FROM pumps WHERE site = name AND temp = 80;
DELETE FROM sites USING pumps WHERE site = name AND kwh = 8;
TABLE sites;

-- merge
MERGE INTO sites USING (SELECT site, max(kwh) FROM pumps GROUP BY 1) p ON site = name WHEN MATCHED
  THEN UPDATE SET n = max;
SELECT * FROM sites ORDER BY 1;

-- recursion
WITH RECURSIVE r (k) AS (SELECT 0::bigint UNION ALL SELECT (SELECT min(kwh) FROM pumps WHERE kwh >
  k) FROM r WHERE k IS NOT NULL) TABLE r;

-- an aggregate of the outer query
SELECT (SELECT max(p.kwh) FROM sites LIMIT 1) FROM pumps p;
SELECT site, (SELECT n + count(p.kwh) FROM sites WHERE name = p.site) FROM pumps p GROUP BY 1 ORDER
  BY 1;

-- a subquery in having
SELECT site FROM pumps GROUP BY 1 HAVING max(temp) > (SELECT avg(temp) FROM pumps WHERE site =
  'lyon');

-- set-returning functions
SELECT kwh, generate_series(1, kwh::int % 2) FROM pumps ORDER BY 1 LIMIT 2;
SELECT unnest(ARRAY[min(kwh), max(kwh)]) FROM pumps LIMIT 2;

-- grouping sets
SELECT site, line, grouping(site, line), max(time) FROM pumps GROUP BY CUBE (1, 2) ORDER BY 1, 2, 3;
SELECT count(*) FROM pumps GROUP BY ();
SELECT 1 FROM pumps WHERE site = 'rome' GROUP BY ();
SELECT site, grouping(site), count(*) FROM pumps GROUP BY 1 ORDER BY 1;

-- constant keys
SELECT 'a', count(*) FROM pumps WHERE site = 'rome' GROUP BY 1;
SELECT site, count(*) FROM pumps WHERE site = 'lyon' GROUP BY site, site;
SELECT DISTINCT 1 FROM pumps;
SELECT count(*) FROM pumps WHERE false;

-- set operations
SELECT max(kwh) FROM (TABLE pumps UNION ALL TABLE pumps) u;
(SELECT kwh FROM pumps UNION ALL SELECT kwh FROM pumps WHERE site = 'oslo') ORDER BY 1 LIMIT 3;
SELECT site FROM pumps EXCEPT SELECT site FROM pumps WHERE line = 'a';

-- other types of text
SELECT last(state::varchar, time), first(site::varchar, time) FROM pumps;
SELECT site::varchar, count(*) FROM pumps GROUP BY 1 ORDER BY 1;
SELECT max(state::bpchar), last(state::bpchar, time), last(state::name, time) FROM pumps;
SELECT count(*) FROM pumps WHERE site::bpchar = 'lyon ' OR state = 'ok'::name;
SELECT count(*) FROM pumps WHERE site = ANY ('{lyon}'::varchar[]);

-- domains
SELECT last(kwh::amount, time), max(kwh::amount) FROM pumps;
SELECT last(state::word, time) FROM pumps WHERE pump = 'p01';
SELECT count(*) FROM pumps WHERE state = 'ok'::word AND kwh > 7::amount;

-- casts
SELECT last(kwh::numeric, time), max(kwh::numeric), max(time_ns::numeric) FROM pumps;
SELECT max(time::timestamptz(0)), last(time_ns::float8, time), sum(kwh::oid::int) FROM pumps;

-- arrays
SELECT count(*) FROM pumps WHERE kwh = ANY ('{{5,7},{8,NULL}}');
SELECT count(*) FROM pumps WHERE device <> ALL (NULL::text[]) OR kwh = ANY ('[3:4]={5,7}');
SELECT percentile_cont(ARRAY[0.2, 0.7]) WITHIN GROUP (ORDER BY temp) FROM pumps;

-- ordered aggregates
SELECT last(kwh, time ORDER BY temp), sum(kwh ORDER BY temp) FROM pumps;
SELECT count(kwh ORDER BY site), mode() WITHIN GROUP (ORDER BY state) FROM pumps;
SELECT rank(30) WITHIN GROUP (ORDER BY temp), corr(kwh, kwh) FROM pumps;

-- other orders
SELECT state FROM pumps ORDER BY state USING ~>~ LIMIT 3;
SELECT count(*) FROM pumps WHERE (site, kwh) > ('lyon', 100) AND state ~<~ 'p';

-- huge limits
SELECT kwh FROM pumps ORDER BY device, time LIMIT 9223372036854775807 OFFSET 2;
SELECT kwh FROM pumps ORDER BY device, time LIMIT ALL OFFSET NULL;
SELECT kwh FROM pumps ORDER BY 1 LIMIT 9223372036854775806;
SELECT kwh FROM pumps ORDER BY device, time LIMIT 1 OFFSET 4294967296;

-- long values
SELECT count(*) FROM pumps WHERE state < repeat('g', 200000);
SELECT count(*) FROM pumps WHERE site <> (SELECT repeat('x', 60000));
SELECT count(*) FROM pumps WHERE device = (SELECT repeat('x', 200000));
SELECT count(*) FROM pumps WHERE state !~ '(.{50}){2}x' AND site NOT LIKE repeat('%_', 450);

-- long lists
SELECT count(*) FROM pumps WHERE kwh = ANY (ARRAY(SELECT generate_series(6, 50000)));
SELECT count(*) FROM pumps WHERE site <> ALL (ARRAY(SELECT generate_series(1, 50000)::text));

-- a materialized view
CREATE MATERIALIZED VIEW m AS SELECT max(kwh) FROM pumps;
REFRESH MATERIALIZED VIEW m;
TABLE m;

-- parallel workers
SET LOCAL force_parallel_mode = on;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL min_parallel_table_scan_size = 0;
SET LOCAL parallel_tuple_cost = 0;
CREATE TABLE numbers AS SELECT to_timestamp(n) AS at, n FROM generate_series(1, 50000) n;
SELECT first(n, at), last(n, at), increase(n, at, 'one') FROM numbers;
SELECT count(kwh), last(n, at) FROM numbers LEFT JOIN pumps ON kwh = n;

-- inheritance
CREATE TABLE parent (site text, kwh bigint);
INSERT INTO parent VALUES ('rome', 1);
ALTER TABLE pumps INHERIT parent;
ANALYZE parent;
SELECT kwh FROM parent ORDER BY 1 LIMIT 3;
SELECT site, sum(kwh) FROM parent WHERE kwh > 0 GROUP BY 1 ORDER BY 1;

-- partitions
CREATE TABLE whole (LIKE pumps) PARTITION BY LIST (site);
CREATE TABLE rome PARTITION OF whole FOR VALUES IN ('rome');
ALTER TABLE whole ATTACH PARTITION pumps DEFAULT;
INSERT INTO whole (site, kwh) VALUES ('rome', 1);
SET LOCAL enable_partitionwise_aggregate = on;
SELECT site, avg(kwh) FROM whole GROUP BY 1 ORDER BY 1;
SELECT avg(kwh), count(*) FROM whole;
SELECT DISTINCT ON (site) kwh FROM whole WHERE kwh > 0 ORDER BY site, time DESC;

-- expressions of keys under a cast
SELECT upper(site::varchar), avg(kwh) FROM pumps GROUP BY site::varchar ORDER BY 1;
SELECT upper(site COLLATE "C"), avg(kwh) FROM pumps GROUP BY site COLLATE "C" ORDER BY 1;
CREATE VIEW v AS SELECT site::varchar AS town, pump COLLATE "C" AS pump, kwh FROM pumps;
SELECT upper(town), length(pump), avg(kwh) FROM v GROUP BY town, pump ORDER BY town, pump;

-- values that fail unless an earlier condition spares them
SET LOCAL plan_cache_mode = force_generic_plan;
PREPARE q (text) AS SELECT count(*) FROM pumps WHERE $1 = '' OR time > $1::timestamptz;
EXECUTE q ('');
EXECUTE q ('1970-01-01 00:30Z');
SELECT (SELECT count(*) FROM pumps WHERE site = name AND n - 1 <> 0 AND kwh > 7 / (n - 1))
  FROM sites ORDER BY n;

-- an ID that is too long for any device
SELECT kwh FROM pumps WHERE device IN ('pump=p04,site=oslo', repeat('x', 5000));
SELECT site FROM pumps_devices WHERE device IN ('pump=p04,site=oslo', repeat('x', 5000));
