// first() and last(), for where PostgreSQL has to compute them.

#include "postgres.h"

#include "catalog/pg_collation.h"
#include "fmgr.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/typcache.h"

typedef struct EndPoint {
  TypeCacheEntry* type;
  // A timestamptz or nanoseconds.
  int64 time;
  Datum value;
} EndPoint;

// Text compares bytewise, as in Varve. Values of a type without an order all tie.
static bool IsGreater(EndPoint* end, Datum value) {
  return OidIsValid(end->type->cmp_proc_finfo.fn_oid) &&
         DatumGetInt32(
             FunctionCall2Coll(&end->type->cmp_proc_finfo, C_COLLATION_OID, value, end->value)) > 0;
}

static Datum KeepEnd(FunctionCallInfo fcinfo, bool is_last) {
  MemoryContext context = NULL;
  if (!AggCheckCallContext(fcinfo, &context)) elog(ERROR, "this function is only for aggregates");
  EndPoint* end = PG_ARGISNULL(0) ? NULL : (EndPoint*)PG_GETARG_POINTER(0);
  if (PG_ARGISNULL(1) || PG_ARGISNULL(2)) {
    fcinfo->isnull = end == NULL;
    PG_RETURN_POINTER(end);
  }
  const Datum value = PG_GETARG_DATUM(1);
  const int64 time = PG_GETARG_INT64(2);
  if (end == NULL) {
    end = MemoryContextAllocZero(context, sizeof(EndPoint));
    end->type = lookup_type_cache(get_fn_expr_argtype(fcinfo->flinfo, 1), TYPECACHE_CMP_PROC_FINFO);
  } else if (time == end->time ? !IsGreater(end, value) : (time > end->time) != is_last) {
    PG_RETURN_POINTER(end);
  } else if (!end->type->typbyval) {
    pfree(DatumGetPointer(end->value));
  }
  const MemoryContext before = MemoryContextSwitchTo(context);
  end->time = time;
  end->value = datumCopy(value, end->type->typbyval, end->type->typlen);
  MemoryContextSwitchTo(before);
  PG_RETURN_POINTER(end);
}

PG_FUNCTION_INFO_V1(VarveKeepFirst);
Datum VarveKeepFirst(PG_FUNCTION_ARGS) { return KeepEnd(fcinfo, false); }

PG_FUNCTION_INFO_V1(VarveKeepLast);
Datum VarveKeepLast(PG_FUNCTION_ARGS) { return KeepEnd(fcinfo, true); }

PG_FUNCTION_INFO_V1(VarveEndValue);
Datum VarveEndValue(PG_FUNCTION_ARGS) {
  if (PG_ARGISNULL(0)) PG_RETURN_NULL();
  const EndPoint* const end = (EndPoint*)PG_GETARG_POINTER(0);
  return datumCopy(end->value, end->type->typbyval, end->type->typlen);
}
