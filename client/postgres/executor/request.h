// Filling a RemoteQuery's values in, to make the request that one scan sends.

#pragma once

#include "client/postgres/remote/query.h"
#include "client/postgres/wrapper/calls.h"
#include "nodes/execnodes.h"

// A RemoteQuery's values, ready to be evaluated.
typedef struct Values {
  List* states;
  ExprContext* context;
  // EXPLAIN shows "?" for a value that comes from another part of the plan.
  bool is_for_explain;
} Values;

typedef struct Value {
  Datum datum;
  Oid type;
  bool is_null;
  bool is_unknown;
} Value;

// request.c
Value Evaluate(const Values* values, int position);
// For a value that was made by WithArgument().
Value EvaluateWith(const Values* values, int position, Datum argument);
// For the narrow form, it asks Varve for the table's fields.
VarveRequest MakeRequest(const RemoteQuery* query, const RemoteTable* table, const Values* values,
                         Call* call);

// comparisons.c
// The integers from `least` through `greatest`. Both may lie far outside the range of an int64.
typedef struct Span {
  int128 least;
  int128 greatest;
} Span;
// The integers, or nanoseconds, for which a comparison other than "<>" holds.
Span SpanOf(Comparator comparator, Value value);
// The items of an array, or else just the value. NULL has none, and gives -1.
int ListItems(Value value, Value** items);
void AppendTemplate(StringInfo out, const List* pieces, const Values* values);
