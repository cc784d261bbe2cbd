// Writing comparisons so that Varve gives PostgreSQL's answer for NULL, NaN and every type of
// number.

#include "client/postgres/executor/request.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "common/shortest_dec.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"

static const char* const kSigns[] = {"<", "<=", "=", ">=", ">", "!="};
// Greater than any integer or time.
static const int128 kBeyond = (int128)1 << 100;

static double RealOf(Value value) {
  return value.type == FLOAT4OID ? DatumGetFloat4(value.datum) : DatumGetFloat8(value.datum);
}

// NaN is greater than every number.
static int128 IntegerOf(Datum whole) {
  const double near = DatumGetFloat8(DirectFunctionCall1(numeric_float8_no_overflow, whole));
  if (!(fabs(near) < 1e20)) return near < 0 ? -kBeyond : kBeyond;
  const char* digits = numeric_normalize(DatumGetNumeric(whole));
  const int sign = *digits == '-' ? -1 : 1;
  int128 integer = 0;
  for (digits += sign < 0; *digits != '\0'; ++digits) integer = integer * 10 + (*digits - '0');
  return sign * integer;
}

// The integers that equal the value. A fraction gives an empty span between its neighbours.
static Span SpanOfEqual(Value value) {
  if (value.type == TIMESTAMPTZOID) {
    const int128 nanos = NanosOf(DatumGetInt64(value.datum));
    return (Span){nanos, nanos + 999};
  }
  if (value.type == NUMERICOID) {
    return (Span){IntegerOf(DirectFunctionCall1(numeric_ceil, value.datum)),
                  IntegerOf(DirectFunctionCall1(numeric_floor, value.datum))};
  }
  if (value.type == FLOAT4OID || value.type == FLOAT8OID) {
    const double real = isnan(RealOf(value)) ? 1e20 : Max(-1e20, Min(RealOf(value), 1e20));
    return (Span){(int128)ceil(real), (int128)floor(real)};
  }
  const int64 integer = value.type == INT2OID   ? DatumGetInt16(value.datum)
                        : value.type == INT4OID ? DatumGetInt32(value.datum)
                                                : DatumGetInt64(value.datum);
  return (Span){integer, integer};
}

Span SpanOf(Comparator comparator, Value value) {
  if (value.is_null) return (Span){kBeyond, -kBeyond};
  const Span equal = SpanOfEqual(value);
  if (comparator == kLess) return (Span){-kBeyond, equal.least - 1};
  if (comparator == kAtMost) return (Span){-kBeyond, equal.greatest};
  if (comparator == kAtLeast) return (Span){equal.least, kBeyond};
  return comparator == kGreater ? (Span){equal.greatest + 1, kBeyond} : equal;
}

static void AppendSpan(StringInfo out, const char* term, Span span) {
  const long long least = (int64)Max(span.least, PG_INT64_MIN);
  const long long greatest = (int64)Min(span.greatest, PG_INT64_MAX);
  if (span.least > span.greatest || span.least > PG_INT64_MAX || span.greatest < PG_INT64_MIN) {
    appendStringInfoString(out, "false");
  } else if (least == greatest) {
    appendStringInfo(out, "%s = %lld", term, least);
  } else if (least == PG_INT64_MIN) {
    appendStringInfo(out, "%s <= %lld", term, greatest);
  } else if (greatest == PG_INT64_MAX) {
    appendStringInfo(out, "%s >= %lld", term, least);
  } else {
    appendStringInfo(out, "(%s >= %lld AND %s <= %lld)", term, least, term, greatest);
  }
}

static void AppendOfInteger(StringInfo out, const Piece* piece, Value value) {
  if (piece->comparator != kNotEqual) {
    AppendSpan(out, piece->text, SpanOf(piece->comparator, value));
    return;
  }
  appendStringInfoChar(out, '(');
  AppendSpan(out, piece->text, SpanOf(kLess, value));
  appendStringInfoString(out, " OR ");
  AppendSpan(out, piece->text, SpanOf(kGreater, value));
  appendStringInfoChar(out, ')');
}

// In SQL, NaN equals itself and is greater than every number. In Varve it only differs from all.
static void AppendOfReal(StringInfo out, const Piece* piece, double real) {
  const Comparator comparator = piece->comparator;
  const char* term = piece->text;
  if (isnan(real) && comparator == kGreater) {
    appendStringInfoString(out, "false");
  } else if (isnan(real) && comparator == kAtMost) {
    appendStringInfo(out, "%s IS NOT NULL", term);
  } else if (isnan(real)) {
    appendStringInfo(out, "%s%s <= 1e999",
                     comparator == kEqual || comparator == kAtLeast ? "NOT " : "", term);
  } else {
    // Varve would round the number to the type of a FLOAT field.
    if (piece->type == kVarveFloat && (double)(float)real != real)
      term = psprintf("%s * 1.0", term);
    const char* const number = !isinf(real) ? double_to_shortest_decimal(real)
                               : real < 0   ? "-1e999"
                                            : "1e999";
    const bool takes_nan = comparator == kGreater || comparator == kAtLeast;
    appendStringInfo(out, "%s%s %s %s", takes_nan ? "NOT " : "", term,
                     takes_nan ? (comparator == kGreater ? "<=" : "<") : kSigns[comparator],
                     number);
  }
}

static void AppendComparison(StringInfo out, const Piece* piece, Value value) {
  const char* const sign = kSigns[piece->comparator];
  const bool is_empty_tag = !value.is_null && piece->role == kTag && piece->comparator == kEqual &&
                            TextDatumGetCString(value.datum)[0] == '\0';
  if (value.is_null || is_empty_tag) {
    appendStringInfoString(out, "false");
  } else if (piece->type == kVarveText) {
    appendStringInfo(out, "%s %s %s", piece->text, sign,
                     InQuotes('\'', TextDatumGetCString(value.datum)));
  } else if (piece->type == kVarveBoolean) {
    appendStringInfo(out, "%s %s %s", piece->text, sign,
                     DatumGetBool(value.datum) ? "true" : "false");
  } else if (piece->type == kVarveFloat || piece->type == kVarveDouble) {
    AppendOfReal(out, piece, RealOf(value));
  } else {
    AppendOfInteger(out, piece, value);
  }
}

int ListItems(Value value, Value** items) {
  const Oid type = get_element_type(value.type);
  if (value.is_null) return -1;
  Datum* datums = &value.datum;
  bool* nulls = &value.is_null;
  int count = 1;
  if (OidIsValid(type)) {
    int16 length = 0;
    bool is_by_value = false;
    char alignment = 0;
    get_typlenbyvalalign(type, &length, &is_by_value, &alignment);
    deconstruct_array(DatumGetArrayTypeP(value.datum), type, length, is_by_value, alignment,
                      &datums, &nulls, &count);
  }
  *items = palloc(count * sizeof(Value));
  for (int i = 0; i < count; ++i)
    (*items)[i] = (Value){datums[i], OidIsValid(type) ? type : value.type, nulls[i]};
  return count;
}

static void AppendComparisons(StringInfo out, const Piece* piece, Value value) {
  const bool needs_all = piece->kind == kComparisonWithAll;
  Value* items = NULL;
  const int count = ListItems(value, &items);
  if (count <= 0) {
    appendStringInfoString(out, count == 0 && needs_all ? "true" : "false");
    return;
  }
  // A missing tag is empty text to Varve, and that would pass some comparisons.
  const bool is_guarded = piece->role == kTag && piece->comparator != kEqual;
  if (is_guarded) appendStringInfo(out, "(%s != '' AND ", piece->text);
  if (count > 1) appendStringInfoChar(out, '(');
  for (int i = 0; i < count; ++i) {
    if (i > 0) appendStringInfoString(out, needs_all ? " AND " : " OR ");
    AppendComparison(out, piece, items[i]);
  }
  if (count > 1) appendStringInfoChar(out, ')');
  if (is_guarded) appendStringInfoChar(out, ')');
}

void AppendTemplate(StringInfo out, const List* pieces, const Values* values) {
  const ListCell* cell;
  foreach (cell, pieces) {
    const Piece* const piece = UNBOX(Piece, lfirst(cell));
    if (piece->kind == kLiteral) {
      appendStringInfoString(out, piece->text);
      continue;
    }
    const Value value = Evaluate(values, piece->value);
    if (piece->kind == kTruth) {
      const bool is_true = !value.is_null && DatumGetBool(value.datum);
      appendStringInfoString(out, value.is_unknown ? "?" : is_true ? "true" : "false");
    } else if (value.is_unknown) {
      appendStringInfo(out, "%s %s ?", piece->text, kSigns[piece->comparator]);
    } else {
      AppendComparisons(out, piece, value);
    }
  }
}
