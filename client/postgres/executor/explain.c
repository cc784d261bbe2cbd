// EXPLAIN shows the request that the scan sends.

#include "client/postgres/executor/callbacks.h"

#include "commands/explain.h"
#include "utils/builtins.h"
#include "utils/datetime.h"
#include "utils/timestamp.h"

static void Show(const char* label, const char* text, ExplainState* explain) {
  if (text != NULL && text[0] != '\0')
    ExplainPropertyText(psprintf("Varve %s", label), text, explain);
}

static void AppendPart(StringInfo out, const char* joint, const char* part) {
  appendStringInfo(out, "%s%s", out->len > 0 ? joint : "", part);
}

static StringInfo JoinStrings(VarveStrings strings, const char* joint) {
  StringInfo joined = makeStringInfo();
  for (size_t i = 0; i < strings.count; ++i) AppendPart(joined, joint, strings.items[i]);
  return joined;
}

static const char* TimeText(int64 nanos) {
  struct pg_tm parts;
  fsec_t micros = 0;
  timestamp2tm(TimestampOf(nanos), NULL, &parts, &micros, NULL, NULL);
  const int fraction = micros * 1000 + (int)((nanos % 1000 + 1000) % 1000);
  return psprintf("%d-%02d-%02dT%02d:%02d:%02d%sZ", parts.tm_year, parts.tm_mon, parts.tm_mday,
                  parts.tm_hour, parts.tm_min, parts.tm_sec,
                  fraction == 0 ? "" : psprintf(".%09d", fraction));
}

static const char* DurationText(int64 nanos) {
  static const struct {
    const char* name;
    int64 micros;
  } kUnits[] = {{"d", USECS_PER_DAY}, {"h", USECS_PER_HOUR}, {"m", USECS_PER_MINUTE},
                {"s", USECS_PER_SEC}, {"ms", 1000},          {"us", 1}};
  size_t i = 0;
  while (nanos / 1000 % kUnits[i].micros != 0) ++i;
  return psprintf("%lld%s", (long long)(nanos / 1000 / kUnits[i].micros), kUnits[i].name);
}

static const char* RangeText(const RemoteQuery* query, const Values* values,
                             const VarveRequest* request) {
  static const char* const kWords[] = {"before ?", "through ?", "at ?", "from ?", "after ?"};
  StringInfo text = makeStringInfo();
  if (request->from > PG_INT64_MIN) appendStringInfo(text, "from %s", TimeText(request->from));
  if (request->through < PG_INT64_MAX)
    AppendPart(text, ", ", psprintf("before %s", TimeText(request->through + 1)));
  const ListCell* cell;
  foreach (cell, query->time_bounds) {
    const Piece* const bound = UNBOX(Piece, lfirst(cell));
    if (Evaluate(values, bound->value).is_unknown)
      AppendPart(text, ", ", kWords[bound->comparator]);
  }
  foreach (cell, query->time_tests) {
    if (EvaluateWith(values, intVal(lfirst(cell)), 0).is_unknown)
      AppendPart(text, ", ", "within ?");
  }
  return text->data;
}

static const char* DevicesText(const VarveRequest* request) {
  enum { kMostShown = 20 };
  StringInfo ids = makeStringInfo();
  for (size_t i = 0; i < Min(request->ids.count, kMostShown); ++i) {
    const char* const id = request->ids.items[i];
    AppendPart(ids, ", ", strcmp(id, "?") == 0 ? id : InQuotes('\'', id));
  }
  if (request->ids.count > kMostShown)
    appendStringInfo(ids, " and %zu more", request->ids.count - kMostShown);
  StringInfo text = JoinStrings(request->where, " AND ");
  if (ids->len > 0) AppendPart(text, " AND ", psprintf("device IN (%s)", ids->data));
  return text->data;
}

static const char* GroupsText(const VarveRequest* request) {
  StringInfo text = JoinStrings(request->group_keys, ", ");
  if (request->every > 0)
    AppendPart(text, ", ", psprintf("every %s", DurationText(request->every)));
  if (request->months > 0) AppendPart(text, ", ", psprintf("every %umo", request->months));
  if (request->offset > 0) appendStringInfo(text, " from %s", DurationText(request->offset));
  if (request->zone != NULL) appendStringInfo(text, " in %s", request->zone);
  return text->data;
}

void ExplainScan(ForeignScanState* node, ExplainState* explain) {
  const RunningScan* const scan = node->fdw_state;
  const VarveTarget* const target = &scan->table->target;
  const Values values = {scan->values.states, scan->values.context, .is_for_explain = true};
  const VarveRequest request = MakeRequest(scan->query, scan->table, &values, CallOf(scan->reader));
  Show("Table",
       psprintf("%s.%s", quote_identifier(target->database), quote_identifier(target->table)),
       explain);
  Show("Time", RangeText(scan->query, &values, &request), explain);
  Show("Devices", DevicesText(&request), explain);
  Show("Filter", JoinStrings(request.filters, " AND ")->data, explain);
  Show("Select", request.is_aggregate ? request.select : JoinStrings(request.fields, ", ")->data,
       explain);
  Show("Group By", GroupsText(&request), explain);
  Show("Having", request.having, explain);
  if (request.limit_per_device > 0) {
    Show("Limit Per Device",
         psprintf("%s %llu", request.descending ? "last" : "first",
                  (unsigned long long)request.limit_per_device),
         explain);
  }
  if (request.order_by != NULL) {
    Show("Order By", psprintf(request.descending ? "the reverse of %s" : "%s", request.order_by),
         explain);
  } else if (request.descending && request.limit_per_device == 0) {
    Show("Order By", "newest first", explain);
  }
  if (request.limit > 0)
    Show("Limit", psprintf("%llu", (unsigned long long)request.limit), explain);
}
