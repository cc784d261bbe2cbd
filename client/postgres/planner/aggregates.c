// Calls of aggregate functions.

#include "client/postgres/planner/translate.h"

#include "catalog/pg_type.h"
#include "common/shortest_dec.h"
#include "nodes/nodeFuncs.h"
#include "utils/typcache.h"

// An aggregate of Varve's. `parameter` follows its argument.
typedef struct RemoteCall {
  const char* function;
  const char* parameter;
  Source source;
  VarveType result;
} RemoteCall;

// The aggregates whose result PostgreSQL finds exactly if it is a numeric.
static const struct {
  const char* name;
  const char* of_floats;
  Source exact;
} kArithmetic[] = {
    {"sum", "sum", kFromExactSum},
    {"avg", "avg", kFromExactMean},
    {"variance", "variance", kFromExactVariance},
    {"var_samp", "variance", kFromExactVariance},
    {"var_pop", "var_pop", kFromExactPopulationVariance},
    {"stddev", "stddev", kFromExactStddev},
    {"stddev_samp", "stddev", kFromExactStddev},
    {"stddev_pop", "stddev_pop", kFromExactPopulationStddev},
};

static bool Is(const char* name, const char* other) { return strcmp(name, other) == 0; }
static bool IsFloating(const Term* term) {
  return term->type == kVarveFloat || term->type == kVarveDouble;
}

static Expr* ArgumentOf(const Aggref* call, int position) {
  return list_nth_node(TargetEntry, call->args, position)->expr;
}

static bool ChooseArithmetic(const Aggref* call, const char* name, const Term* argument,
                             RemoteCall* out) {
  for (size_t i = 0; i < lengthof(kArithmetic); ++i) {
    if (!Is(name, kArithmetic[i].name)) continue;
    if (call->aggtype == NUMERICOID) {
      out->source = kArithmetic[i].exact;
      out->function = out->source <= kFromExactMean ? "sql_sum" : "sql_squares";
      return true;
    }
    out->function = kArithmetic[i].of_floats;
    out->result = Is(name, "sum") && !IsFloating(argument) ? kVarveInt64 : kVarveDouble;
    // PostgreSQL adds up reals with only their own few digits.
    return call->aggtype != FLOAT4OID;
  }
  return false;
}

static bool ChoosePercentile(const Aggref* call, bool interpolates, RemoteCall* out) {
  const Const* const fraction = ConstantOf(linitial(call->aggdirectargs));
  const Oid order = linitial_node(SortGroupClause, call->aggorder)->sortop;
  if (fraction == NULL || fraction->consttype != FLOAT8OID ||
      order != lookup_type_cache(exprType((Node*)ArgumentOf(call, 0)), TYPECACHE_LT_OPR)->lt_opr)
    return false;
  const double value = DatumGetFloat8(fraction->constvalue);
  out->function = interpolates ? "sql_percentile_cont" : "sql_percentile_disc";
  out->parameter = double_to_shortest_decimal(value);
  if (interpolates) out->result = kVarveDouble;
  return value >= 0 && value <= 1;
}

static bool ChooseBuiltIn(const Aggref* call, const char* name, const Term* argument,
                          RemoteCall* out) {
  if (Is(name, "count")) {
    out->function = call->aggdistinct != NIL ? "count_distinct" : "count";
    out->result = kVarveInt64;
    return call->aggdistinct == NIL || (argument->role == kField && argument->type != kVarveText);
  }
  if (call->aggdistinct != NIL || argument->type == kVarveText) return false;
  if (Is(name, "min") || Is(name, "bool_and") || Is(name, "every")) {
    out->function = "min";
  } else if (Is(name, "max") || Is(name, "bool_or")) {
    out->function = IsFloating(argument) ? "sql_max" : "max";
  } else if (Is(name, "percentile_cont") || Is(name, "percentile_disc")) {
    return ChoosePercentile(call, Is(name, "percentile_cont"), out);
  } else {
    return ChooseArithmetic(call, name, argument, out);
  }
  return true;
}

static bool ChooseOwn(const Scope* rows, const Aggref* call, const char* name, const Term* argument,
                      RemoteCall* out) {
  const RemoteColumn* const time = ColumnNamedBy(rows->scan, ArgumentOf(call, 1));
  if (call->aggdistinct != NIL || time == NULL || (time->role != kTime && time->role != kTimeNs))
    return false;
  out->function = name;
  if (list_length(call->args) == 2) return true;
  const RemoteColumn* const device = ColumnNamedBy(rows->scan, ArgumentOf(call, 2));
  out->result = Is(name, "increase") && !IsFloating(argument) ? kVarveInt64 : kVarveDouble;
  return device != NULL && device->role == kDevice;
}

// What count(*) counts. In the narrow form, a row is a point.
static Term RowTerm(const Scope* rows) {
  const char* const field = rows->scan->only_field;
  return field == NULL ? TimeTerm(kTimeNs) : FieldTerm(rows, field, kVarveDouble);
}

bool TranslateAggregate(const Scope* scope, Aggref* call, Aggregate* aggregate) {
  const Scope rows = {scope->scan, scope->query};
  const char* const built_in = BuiltInFunction(call->aggfnoid);
  const char* const own = built_in ? NULL : OwnFunction(call->aggfnoid);
  Term argument = RowTerm(&rows);
  if ((built_in == NULL && own == NULL) || (built_in != NULL && list_length(call->args) > 1) ||
      (!call->aggstar && !TermOf(&rows, ArgumentOf(call, 0), &argument)))
    return false;
  // Varve gives a missing tag as empty text.
  if (argument.role == kTag) argument.text = psprintf("nullif(%s, '')", argument.text);
  RemoteCall remote = {.source = kFromColumn, .result = argument.type};
  if (!(built_in ? ChooseBuiltIn(call, built_in, &argument, &remote)
                 : ChooseOwn(&rows, call, own, &argument, &remote)))
    return false;
  // Unlike the column, the result of Varve's aggregate is not rounded to the microsecond yet.
  const Role role = call->aggtype == TIMESTAMPTZOID ? kTime : kField;
  const char* const end = remote.parameter ? psprintf(", %s)", remote.parameter) : ")";
  *aggregate = (Aggregate){.source = remote.source, .term = {role, remote.result}};
  if (call->aggfilter == NULL) {
    const char* const text = psprintf("%s(%s%s", remote.function, argument.text, end);
    aggregate->pieces = AppendLiteral(NIL, text);
    if (remote.source == kFromColumn) aggregate->term.text = text;
    return true;
  }
  bool reads_rows = false;
  const List* const filter = TranslateCondition(&rows, call->aggfilter, &reads_rows);
  const char* const missing = argument.type == kVarveText ? "nullif('', '')" : "nullif(0, 0)";
  aggregate->pieces = list_concat(AppendLiteral(NIL, psprintf("%s(if(", remote.function)), filter);
  aggregate->pieces =
      AppendLiteral(aggregate->pieces, psprintf(", %s, %s)%s", argument.text, missing, end));
  return filter != NIL;
}
