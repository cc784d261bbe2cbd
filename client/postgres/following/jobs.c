// The two workers of a database. One could not do both jobs, because analyzing a large table would
// keep new columns waiting.

#include "client/postgres/executor/callbacks.h"
#include "client/postgres/following/catalog.h"
#include "client/postgres/following/worker.h"

#include <math.h>

#include "access/relation.h"
#include "executor/spi.h"
#include "utils/builtins.h"
#include "utils/hsearch.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

// What the analyzer remembers of a table.
typedef struct Analyzed {
  Oid relation;
  TimestampTz due;
  // As they were at the last ANALYZE. `rows` is negative before the first.
  double rows;
  int64 last_time;
  int columns;
} Analyzed;

static bool Follow(const Errand* errand) {
  RunSql(psprintf("SELECT varve_internal.sync(%s, true)", quote_literal_cstr(errand->subject)));
  bool is_null = false;
  return DatumGetBool(SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null));
}

PGDLLEXPORT void VarveFollowerMain(Datum database);
void VarveFollowerMain(Datum database) {
  static const WorkerPlan kPlan = {
      kFollowTables,
      "SELECT owner::oid, f FROM %s.varve_followed f JOIN pg_roles ON pg_roles.oid = owner "
      "ORDER BY database NULLS FIRST",
      Follow};
  RunWorker(&kPlan, DatumGetObjectId(database));
}

static bool HasChanged(const Analyzed* table, const Survey* survey, int columns) {
  const double span = (double)survey->last_time - (double)survey->first_time;
  return table->rows < 0 || table->columns != columns ||
         fabs(survey->rows - table->rows) > table->rows / 10 ||
         (span > 0 && fabs((double)survey->last_time - (double)table->last_time) > span / 100);
}

static bool AnalyzeIfChanged(const Errand* errand) {
  // The surveys of all tables together take at most this share of the time.
  static const double kShare = 0.02;
  static HTAB* tables = NULL;
  if (tables == NULL) {
    const HASHCTL sizes = {.keysize = sizeof(Oid), .entrysize = sizeof(Analyzed)};
    tables = hash_create("Varve analyzed tables", 64, &sizes, HASH_ELEM | HASH_BLOBS);
  }
  char* rest = NULL;
  const Oid relation = (Oid)strtoul(errand->subject, &rest, 10);
  const int columns = (int)strtol(rest, &rest, 10);
  const double table_count = strtod(rest, NULL);
  bool is_known = false;
  Analyzed* const table = hash_search(tables, &relation, HASH_ENTER, &is_known);
  if (!is_known) *table = (Analyzed){relation, .rows = -1};
  const TimestampTz start = GetCurrentTimestamp();
  if (start < table->due) return false;
  // This holds if the survey fails.
  table->due = start + 10 * USECS_PER_SEC;
  Survey* const survey = SurveyTable(relation, errand->role);
  table->due = start + (int64)((double)(GetCurrentTimestamp() - start) * table_count / kShare);
  if (!HasChanged(table, survey, columns)) return false;
  // The survey held no lock, so the table may have been dropped meanwhile.
  const Relation opened = try_relation_open(relation, AccessShareLock);
  if (opened == NULL) return false;
  const char* const name = quote_qualified_identifier(
      get_namespace_name(RelationGetNamespace(opened)), get_rel_name(relation));
  relation_close(opened, NoLock);
  OfferSurvey(survey);
  RunSql(psprintf("ANALYZE %s", name));
  *table = (Analyzed){relation, table->due, survey->rows, survey->last_time, columns};
  return false;
}

PGDLLEXPORT void VarveAnalyzerMain(Datum database);
void VarveAnalyzerMain(Datum database) {
  static const WorkerPlan kPlan = {
      kAnalyzeTables,
      "SELECT relowner, concat_ws(' ', ftrelid, relnatts, count(*) OVER ()) "
      "FROM pg_foreign_table JOIN pg_class c ON c.oid = ftrelid JOIN pg_foreign_server s ON s.oid "
      "= ftserver "
      "JOIN pg_foreign_data_wrapper w ON w.oid = srvfdw WHERE fdwname = 'varve' "
      "ORDER BY reltuples",
      AnalyzeIfChanged};
  RunWorker(&kPlan, DatumGetObjectId(database));
}
