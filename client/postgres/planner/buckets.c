// The ways of writing a time bucket. Varve gives each bucket's start, and the executor applies the
// expression to that, so its result is PostgreSQL's own in type and value.

#include "client/postgres/planner/translate.h"

#include "client/postgres/functions/time_bucket.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/scansup.h"
#include "utils/builtins.h"
#include "utils/datetime.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"
#include "utils/timestamp.h"

static const int64 kWidestMicros = 36500 * USECS_PER_DAY;

static bool IsTimeColumn(const Scope* scope, Expr* expression) {
  const RemoteColumn* const column = ColumnNamedBy(scope->scan, expression);
  return column != NULL && column->role == kTime;
}

// NIL unless it is a call of that function, or of the operator for it.
static List* ArgumentsOf(Expr* expression, Oid function) {
  if (IsA(expression, FuncExpr) && ((FuncExpr*)expression)->funcid == function)
    return ((FuncExpr*)expression)->args;
  if (IsA(expression, OpExpr) && get_opcode(((OpExpr*)expression)->opno) == function)
    return ((OpExpr*)expression)->args;
  return NIL;
}

static bool SetWidth(int128 micros, Buckets* buckets) {
  if (micros <= 0 || micros > kWidestMicros) return false;
  buckets->every = (int64)micros * 1000;
  return true;
}

static bool SetInterval(Expr* width, bool takes_months, Buckets* buckets) {
  if (ConstantOf(width) == NULL) return false;
  const Interval* const interval = DatumGetIntervalP(ConstantOf(width)->constvalue);
  if (interval->month == 0)
    return SetWidth((int128)interval->day * USECS_PER_DAY + interval->time, buckets);
  buckets->months = interval->month;
  return takes_months && interval->month > 0 && interval->month <= 1200 && interval->day == 0 &&
         interval->time == 0;
}

// One of PostgreSQL's DTK_ codes, or -1.
static int UnitOf(Expr* expression) {
  if (ConstantOf(expression) == NULL) return -1;
  const char* const name = TextDatumGetCString(ConstantOf(expression)->constvalue);
  char* const lowered = downcase_truncate_identifier(name, (int)strlen(name), false);
  int unit = -1;
  if (DecodeUnits(0, lowered, &unit) == UNKNOWN_FIELD) DecodeSpecial(0, lowered, &unit);
  return unit;
}

static bool OfDateTrunc(const List* args, Buckets* buckets) {
  static const struct {
    int64 micros;
    int unit;
    uint32 months;
  } kUnits[] = {{1, DTK_MICROSEC},
                {1000, DTK_MILLISEC},
                {USECS_PER_SEC, DTK_SECOND},
                {USECS_PER_MINUTE, DTK_MINUTE},
                {USECS_PER_HOUR, DTK_HOUR},
                {USECS_PER_DAY, DTK_DAY},
                {7 * USECS_PER_DAY, DTK_WEEK},
                {0, DTK_MONTH, 1},
                {0, DTK_QUARTER, 3},
                {0, DTK_YEAR, 12}};
  const int unit = UnitOf(linitial(args));
  size_t i = 0;
  while (i < lengthof(kUnits) && kUnits[i].unit != unit) ++i;
  if (i == lengthof(kUnits)) return false;
  buckets->every = kUnits[i].micros * 1000;
  buckets->months = kUnits[i].months;
  // Every zone is a whole number of seconds from UTC.
  buckets->is_in_zone = buckets->months > 0 || kUnits[i].micros > USECS_PER_SEC;
  if (list_length(args) == 2) {
    if (buckets->is_in_zone) DependOnSessionZone();
    return !buckets->is_in_zone || ZoneForVarve(session_timezone, buckets) != NULL;
  }
  if (ConstantOf(lthird(args)) == NULL) return false;
  // Any other name may be an abbreviation, which PostgreSQL takes for a fixed offset.
  const char* const name = TextDatumGetCString(ConstantOf(lthird(args))->constvalue);
  pg_tz* const zone =
      strchr(name, '/') != NULL || pg_strcasecmp(name, "UTC") == 0 ? pg_tzset(name) : NULL;
  const char* const known = zone ? ZoneForVarve(zone, buckets) : NULL;
  if (known != NULL) strlcpy(buckets->zone, known, sizeof(buckets->zone));
  return known != NULL;
}

// A constant number of seconds as whole microseconds, or 0.
static int64 MicrosIn(Expr* seconds) {
  const Const* const constant = ConstantOf(seconds);
  if (constant == NULL || numeric_is_nan(DatumGetNumeric(constant->constvalue))) return 0;
  const Datum micros = DirectFunctionCall2(numeric_mul, constant->constvalue,
                                           NumericGetDatum(int64_to_numeric(USECS_PER_SEC)));
  const char* const digits = numeric_normalize(DatumGetNumeric(micros));
  const bool is_whole = strlen(digits) < 18 && strspn(digits, "0123456789") == strlen(digits);
  return is_whole ? pg_strtoint64(digits) : 0;
}

static bool IsEpoch(const Scope* scope, Expr* expression) {
  const List* const args = ArgumentsOf(expression, F_EXTRACT_TEXT_TIMESTAMPTZ);
  return args != NIL && UnitOf(linitial(args)) == DTK_EPOCH && IsTimeColumn(scope, lsecond(args));
}

// floor(extract(epoch from time) / N) * N, which is exact because it works on numerics.
static bool OfEpoch(const Scope* scope, Expr* expression, Buckets* buckets) {
  const List* const product = ArgumentsOf(expression, F_NUMERIC_MUL);
  const List* const floored = product ? ArgumentsOf(linitial(product), F_FLOOR_NUMERIC) : NIL;
  const List* const quotient = floored ? ArgumentsOf(linitial(floored), F_NUMERIC_DIV) : NIL;
  return quotient != NIL && IsEpoch(scope, linitial(quotient)) &&
         MicrosIn(lsecond(product)) == MicrosIn(lsecond(quotient)) &&
         SetWidth(MicrosIn(lsecond(quotient)), buckets);
}

static bool HasParameter(Node* node, void* unused) {
  return node != NULL && (IsA(node, Param) || expression_tree_walker(node, HasParameter, NULL));
}

static bool OfDateBin(const Scope* scope, const List* args, Buckets* buckets) {
  Expr* const origin = lthird(args);
  // An origin that is NULL would put all rows into one group, and a parameter could be NULL next
  // time.
  if (!SetInterval(linitial(args), false, buckets) || !IsValue(scope, origin) ||
      HasParameter((Node*)origin, NULL))
    return false;
  if (ConstantOf((Expr*)estimate_expression_value(scope->scan->root, (Node*)origin)) == NULL)
    return false;
  buckets->origin_value = AddValue(scope, origin);
  return true;
}

bool TranslateBuckets(const Scope* scope, Expr* expression, Buckets* buckets) {
  *buckets = (Buckets){.origin_value = kNoValue};
  if (!IsA(expression, FuncExpr)) return OfEpoch(scope, expression, buckets);
  const FuncExpr* const call = (FuncExpr*)expression;
  if (call->funcid == F_TO_TIMESTAMP_FLOAT8) {
    const List* const cast = ArgumentsOf(linitial(call->args), F_FLOAT8_NUMERIC);
    // A double keeps buckets of a millisecond apart in any year that Varve can store.
    return cast != NIL && OfEpoch(scope, linitial(cast), buckets) && buckets->every >= 1000000;
  }
  if (list_length(call->args) < 2 || !IsTimeColumn(scope, lsecond(call->args))) return false;
  if (call->funcid == F_DATE_BIN_INTERVAL_TIMESTAMPTZ_TIMESTAMPTZ)
    return OfDateBin(scope, call->args, buckets);
  if (call->funcid == F_DATE_TRUNC_TEXT_TIMESTAMPTZ ||
      call->funcid == F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT)
    return OfDateTrunc(call->args, buckets);
  const char* const own = OwnFunction(call->funcid);
  buckets->origin = (int64)NanosOf(kBucketOrigin);
  return own != NULL && strcmp(own, "time_bucket") == 0 && list_length(call->args) == 2 &&
         SetInterval(linitial(call->args), true, buckets);
}

bool GrowsWithTime(const Scope* scope, Expr* expression) {
  const Scope trial = {scope->scan, NewRemoteQuery(InvalidOid, InvalidOid)};
  Buckets buckets = {.every = USECS_PER_DAY * 1000};
  const List* const date = ArgumentsOf(expression, F_DATE_TIMESTAMPTZ);
  if (date == NIL)
    return IsEpoch(scope, expression) || TranslateBuckets(&trial, expression, &buckets);
  DependOnSessionZone();
  return IsTimeColumn(scope, linitial(date)) && ZoneForVarve(session_timezone, &buckets) != NULL;
}
