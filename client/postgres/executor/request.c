#include "client/postgres/executor/request.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"

// Past this many rows PostgreSQL sorts faster than Varve, and a sorted result is held whole.
static const int64 kMostSortedRows = 50000;

// No server allows a longer ID. It would refuse one, where SQL just finds no such device.
static const size_t kLongestId = 4096;

static bool NeedsOtherPlanNodes(Node* node, void* unused) {
  if (node != NULL && IsA(node, Param)) return ((Param*)node)->paramkind != PARAM_EXTERN;
  return expression_tree_walker(node, NeedsOtherPlanNodes, NULL);
}

Value Evaluate(const Values* values, int position) {
  ExprState* const state = list_nth(values->states, position);
  Value value = {.type = exprType((Node*)state->expr), .is_null = true};
  value.is_unknown = values->is_for_explain && NeedsOtherPlanNodes((Node*)state->expr, NULL);
  if (!value.is_unknown) value.datum = ExecEvalExpr(state, values->context, &value.is_null);
  return value;
}

Value EvaluateWith(const Values* values, int position, Datum argument) {
  values->context->domainValue_datum = argument;
  values->context->domainValue_isNull = false;
  return Evaluate(values, position);
}

static VarveStrings StringsOf(const List* texts) {
  VarveStrings strings = {palloc(list_length(texts) * sizeof(char*)), 0};
  const ListCell* cell;
  foreach (cell, texts) strings.items[strings.count++] = lfirst(cell);
  return strings;
}

static List* TextsOfNodes(const List* strings) {
  List* texts = NIL;
  const ListCell* cell;
  foreach (cell, strings) texts = lappend(texts, strVal(lfirst(cell)));
  return texts;
}

static List* TextsOfTemplates(const List* templates, const Values* values) {
  List* texts = NIL;
  const ListCell* cell;
  foreach (cell, templates) {
    StringInfo text = makeStringInfo();
    AppendTemplate(text, lfirst(cell), values);
    // A filter would keep the nodes from using their stored statistics.
    if (strcmp(text->data, "(true)") != 0) texts = lappend(texts, text->data);
  }
  return texts;
}

// With `names_each`, each text gets a name of its own. Null if there are none.
static const char* Joined(const List* texts, const char* joint, bool names_each) {
  StringInfo joined = makeStringInfo();
  const ListCell* cell;
  foreach (cell, texts) {
    appendStringInfo(joined, "%s%s", joined->len > 0 ? joint : "", (char*)lfirst(cell));
    if (names_each) appendStringInfo(joined, " AS c%d", foreach_current_index(cell));
  }
  return texts == NIL ? NULL : joined->data;
}

static bool Holds(Value value) {
  return value.is_unknown || (!value.is_null && DatumGetBool(value.datum));
}

// The nanoseconds for which one of the query's time tests holds, found by halving.
static Span SpanOfTest(const Values* values, int test) {
  TimestampTz early = TimestampOf(PG_INT64_MIN);
  TimestampTz late = TimestampOf(PG_INT64_MAX);
  const bool holds_early = Holds(EvaluateWith(values, test, Int64GetDatum(early)));
  if (holds_early == Holds(EvaluateWith(values, test, Int64GetDatum(late))))
    return holds_early ? (Span){PG_INT64_MIN, PG_INT64_MAX} : (Span){1, 0};
  while (late - early > 1) {
    const TimestampTz middle = early + (late - early) / 2;
    *(Holds(EvaluateWith(values, test, Int64GetDatum(middle))) == holds_early ? &early : &late) =
        middle;
  }
  return holds_early ? (Span){PG_INT64_MIN, NanosOf(late) - 1}
                     : (Span){NanosOf(late), PG_INT64_MAX};
}

static Span Overlap(Span a, Span b) {
  return (Span){Max(a.least, b.least), Min(a.greatest, b.greatest)};
}

// The next four return false if no row can pass.
static bool PassesGates(const RemoteQuery* query, const Values* values) {
  const ListCell* cell;
  foreach (cell, query->gates) {
    if (!Holds(Evaluate(values, intVal(lfirst(cell))))) return false;
  }
  return true;
}

static bool SetRange(const RemoteQuery* query, const Values* values, VarveRequest* request) {
  Span range = {PG_INT64_MIN, PG_INT64_MAX};
  const ListCell* cell;
  foreach (cell, query->time_bounds) {
    const Piece* const bound = UNBOX(Piece, lfirst(cell));
    const Value value = Evaluate(values, bound->value);
    if (!value.is_unknown) range = Overlap(range, SpanOf(bound->comparator, value));
  }
  foreach (cell, query->time_tests)
    range = Overlap(range, SpanOfTest(values, intVal(lfirst(cell))));
  // No point has the least int64 as its time.
  if (range.least > range.greatest || range.greatest == PG_INT64_MIN) return false;
  request->from = (int64)range.least;
  request->through = (int64)range.greatest;
  return true;
}

static bool SetIds(const RemoteQuery* query, const Values* values, VarveRequest* request) {
  if (query->ids_value == kNoValue) return true;
  const Value value = Evaluate(values, query->ids_value);
  Value* items = NULL;
  List* ids = value.is_unknown ? list_make1("?") : NIL;
  for (int i = ListItems(value, &items) - 1; i >= 0; --i) {
    char* const id = items[i].is_null ? NULL : TextDatumGetCString(items[i].datum);
    if (id != NULL && strlen(id) <= kLongestId) ids = lappend(ids, id);
  }
  request->ids = StringsOf(ids);
  return ids != NIL;
}

static bool SetNarrowFields(const RemoteQuery* query, const RemoteTable* table,
                            const Values* values, Call* call, VarveRequest* request) {
  List* wanted = NIL;
  BeginCall(call, VarveStartListFields(&table->target));
  for (VarveBatch batch; NextBatch(call, &batch);) {
    for (size_t i = 0; i < batch.column_count; ++i) {
      const char* const name = batch.columns[i].field.name;
      bool passes = true;
      const ListCell* cell;
      foreach (cell, query->field_tests) {
        passes = Holds(EvaluateWith(values, intVal(lfirst(cell)), CStringGetTextDatum(name)));
        if (!passes) break;
      }
      if (passes) wanted = lappend(wanted, pstrdup(name));
    }
  }
  if (!query->is_aggregate) request->fields = StringsOf(wanted);
  return wanted != NIL;
}

static void SetBuckets(const Buckets* buckets, const Values* values, VarveRequest* request) {
  request->every = buckets->every;
  request->months = buckets->months;
  if (buckets->is_in_zone) {
    request->zone =
        buckets->zone[0] != '\0' ? buckets->zone : ZoneForVarve(session_timezone, buckets);
    if (request->zone != NULL) return;
    ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
            errmsg("the time zone became \"%s\" after the statement had begun",
                   pg_get_timezone_name(session_timezone)));
  }
  int128 origin = buckets->origin;
  if (buckets->origin_value != kNoValue) {
    const Value value = Evaluate(values, buckets->origin_value);
    if (value.is_null)
      ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
              errmsg("the origin of the buckets is NULL"));
    origin = NanosOf(DatumGetInt64(value.datum));
  }
  if (buckets->every > 0)
    request->offset = (int64)((origin % buckets->every + buckets->every) % buckets->every);
}

static void SetLimits(const RemoteQuery* query, const Values* values, VarveRequest* request) {
  request->limit_per_device = query->one_row_of_each_device ? 1 : 0;
  if (query->limit_value == kNoValue) return;
  const Value count = Evaluate(values, query->limit_value);
  const Value offset =
      query->offset_value == kNoValue ? (Value){0} : Evaluate(values, query->offset_value);
  // PostgreSQL's Limit reports a negative number itself.
  if (count.is_null || offset.is_null || DatumGetInt64(count.datum) < 0 ||
      DatumGetInt64(offset.datum) < 0)
    return;
  const uint64 rows = DatumGetUInt64(count.datum) + DatumGetUInt64(offset.datum);
  if (query->limits_each_device) request->limit_per_device = rows;
  if (query->order != NIL && rows > (uint64)kMostSortedRows) return;
  request->limit = rows;
  request->order_by = Joined(TextsOfNodes(query->order), ", ", false);
}

static void DeclareFields(const RemoteQuery* query, VarveRequest* request) {
  VarveField* const fields = palloc(list_length(query->declared_fields) * sizeof(VarveField));
  const ListCell* cell;
  foreach (cell, query->declared_fields) {
    const List* const field = lfirst(cell);
    fields[request->sql_field_count++] =
        (VarveField){strVal(linitial(field)), (VarveType)intVal(lsecond(field))};
  }
  request->sql_fields = fields;
}

VarveRequest MakeRequest(const RemoteQuery* query, const RemoteTable* table, const Values* values,
                         Call* call) {
  // The narrow form has a row for each point, unless the planner has taken it for a table of one
  // field.
  VarveRequest request = {.from = PG_INT64_MIN,
                          .through = PG_INT64_MAX,
                          .include_tags = query->include_tags,
                          .is_aggregate = query->is_aggregate,
                          .descending = query->descending,
                          .as_sql = table->form != kNarrow || query->declared_fields != NIL};
  DeclareFields(query, &request);
  if (query->is_aggregate) {
    request.select =
        Joined(TextsOfTemplates(query->columns, values), ", ", !values->is_for_explain);
    request.group_keys = StringsOf(TextsOfNodes(query->group_keys));
    request.having = Joined(TextsOfTemplates(query->having, values), " AND ", false);
    SetBuckets(&query->buckets, values, &request);
  } else if (table->form == kWide) {
    request.fields = StringsOf(TextsOfNodes(query->columns));
    // To name no field would be to ask for all.
    if (query->columns == NIL) request.select = "true";
  }
  SetLimits(query, values, &request);
  if (PassesGates(query, values) && SetRange(query, values, &request) &&
      SetIds(query, values, &request) &&
      (query->field_tests == NIL || SetNarrowFields(query, table, values, call, &request))) {
    request.where = StringsOf(TextsOfTemplates(query->where, values));
    request.filters = StringsOf(TextsOfTemplates(query->filters, values));
  } else {
    // Varve is asked all the same, since an aggregate of no rows has a result.
    request.where = StringsOf(list_make1("false"));
  }
  return request;
}
