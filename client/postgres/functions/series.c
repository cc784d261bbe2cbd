// increase(), rate() and twa(), for where PostgreSQL has to compute them. Rows come in any order,
// so a group keeps its points and sorts them at its end.

#include "postgres.h"

#include "catalog/pg_type.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/float.h"

typedef struct Point {
  // Successive points of one device share it.
  const char* device;
  int64 time;
  double value;
} Point;

typedef struct Points {
  double ticks_per_second;
  size_t count;
  size_t capacity;
  Point* points;
} Points;

typedef struct Totals {
  double increase;
  double rate;
  // In value-ticks, and ticks.
  double area;
  double width;
} Totals;

static Points* NewPoints(FunctionCallInfo fcinfo) {
  Points* const group = palloc0(sizeof(Points));
  group->ticks_per_second = get_fn_expr_argtype(fcinfo->flinfo, 2) == INT8OID ? 1e9 : 1e6;
  group->capacity = 4;
  group->points = palloc(group->capacity * sizeof(Point));
  return group;
}

PG_FUNCTION_INFO_V1(VarveKeepPoint);
Datum VarveKeepPoint(PG_FUNCTION_ARGS) {
  MemoryContext context = NULL;
  if (!AggCheckCallContext(fcinfo, &context)) elog(ERROR, "this function is only for aggregates");
  Points* group = PG_ARGISNULL(0) ? NULL : (Points*)PG_GETARG_POINTER(0);
  if (PG_ARGISNULL(1) || PG_ARGISNULL(2) || PG_ARGISNULL(3)) {
    fcinfo->isnull = group == NULL;
    PG_RETURN_POINTER(group);
  }
  const char* device = text_to_cstring(PG_GETARG_TEXT_PP(3));
  const MemoryContext before = MemoryContextSwitchTo(context);
  if (group == NULL) group = NewPoints(fcinfo);
  if (group->count == group->capacity)
    group->points = repalloc_huge(group->points, (group->capacity *= 2) * sizeof(Point));
  const char* const previous = group->count > 0 ? group->points[group->count - 1].device : NULL;
  device = previous != NULL && strcmp(previous, device) == 0 ? previous : pstrdup(device);
  group->points[group->count++] = (Point){device, PG_GETARG_INT64(2), PG_GETARG_FLOAT8(1)};
  MemoryContextSwitchTo(before);
  PG_RETURN_POINTER(group);
}

static int CompareDevices(const Point* a, const Point* b) {
  return a->device == b->device ? 0 : strcmp(a->device, b->device);
}

static int ComparePoints(const void* left, const void* right) {
  const Point* const a = left;
  const Point* const b = right;
  CHECK_FOR_INTERRUPTS();
  const int by_device = CompareDevices(a, b);
  if (by_device != 0) return by_device;
  return a->time == b->time ? float8_cmp_internal(a->value, b->value) : a->time < b->time ? -1 : 1;
}

static Totals AddUp(FunctionCallInfo fcinfo) {
  Points* const group = (Points*)PG_GETARG_POINTER(0);
  const Point* const points = group->points;
  qsort(group->points, group->count, sizeof(Point), ComparePoints);
  Totals totals = {0};
  for (size_t next = 0; next < group->count;) {
    double rise = 0;
    double width = 0;
    for (++next; next < group->count && CompareDevices(&points[next - 1], &points[next]) == 0;
         ++next) {
      const double from = points[next - 1].value;
      const double to = points[next].value;
      const double ticks = (double)((uint64)points[next].time - (uint64)points[next - 1].time);
      rise += to < from ? to : to - from;
      width += ticks;
      if (ticks > 0) totals.area += from * ticks;
    }
    totals.increase += rise;
    totals.width += width;
    if (width > 0) totals.rate += rise / (width / group->ticks_per_second);
  }
  return totals;
}

PG_FUNCTION_INFO_V1(VarveIncrease);
Datum VarveIncrease(PG_FUNCTION_ARGS) { PG_RETURN_FLOAT8(AddUp(fcinfo).increase); }

PG_FUNCTION_INFO_V1(VarveRate);
Datum VarveRate(PG_FUNCTION_ARGS) {
  const Totals totals = AddUp(fcinfo);
  if (totals.width == 0) PG_RETURN_NULL();
  PG_RETURN_FLOAT8(totals.rate);
}

PG_FUNCTION_INFO_V1(VarveTwa);
Datum VarveTwa(PG_FUNCTION_ARGS) {
  const Totals totals = AddUp(fcinfo);
  if (totals.width == 0) PG_RETURN_NULL();
  PG_RETURN_FLOAT8(totals.area / totals.width);
}
